"""The kinds of job about one structure."""
