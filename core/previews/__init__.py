"""What a request describes, shown before it is run."""
