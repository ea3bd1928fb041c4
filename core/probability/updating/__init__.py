"""Bayesian updating: evidence, the posterior, and posteriors for many possible outcomes at once.

Start at `posterior.Posterior`, for what has really been observed, or at `preposterior.Conditioner`, for results that an
action might give. `history` turns a request's observations into evidence. docs/theory/updating.md has the equations
whose tags begin with U.

These words are used throughout:

- A *point* u holds the standard normal coordinates of all the variables. Arrays of points are (dimension, ...).
- A *node* is the index of a variable or a formula in the structure's graph, and `points[node]` gives its values.
- An *outcome* is one possible set of results of some actions. Real evidence has exactly one outcome.
- A *gauge* is a quantity with the error of its readings, and a *cov* is a coefficient of variation.
- The *rough shape* of evidence is some normal readings and soft limits that say about the same. It only guides the
  search for the posterior's modes. The weights always use the exact likelihood.
"""
