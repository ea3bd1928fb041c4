"""What every analysis stands on: schemas, errors, expressions, limits and compiled kernels."""
