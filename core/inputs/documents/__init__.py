"""Reads a request from JSON or YAML."""
