"""Results as people read them: summaries, HTML reports and CSV tables."""
