"""Jobs, files and keys in SQLite or PostgreSQL."""
