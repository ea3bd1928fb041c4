"""What to measure, what to repair and where a short budget does most good."""
