"""Surrogates: a solver's response learnt from its runs, what the runs leave unknown, and which to make next."""
