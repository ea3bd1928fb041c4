"""Distributions, expressions, structures, estimators and conditioning."""
