"""Gaussian processes that stand in for a solver, and how far they can be trusted."""
