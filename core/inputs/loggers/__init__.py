"""Reads one channel of a logger's record."""
