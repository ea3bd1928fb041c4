"""The probabilistic model: distributions, and the structure that they and the expressions make up.

A request gives a `spec.StructureSpec`. `structure.Structure.of` turns it into a `graph` of quantities over independent
standard normal coordinates, on which every estimator works.
"""
