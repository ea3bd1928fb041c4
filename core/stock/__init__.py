"""The kinds of job about many bridges, and what they share."""
