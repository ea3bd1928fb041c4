"""Sections that the reports of several kinds have, such as the inputs and what the observations changed."""
