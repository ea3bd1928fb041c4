"""Estimators of one event's probability in standard normal space.

Start at `importance_sampling.estimate_pf`. It has `exploration` find the failure regions of an `event`, and then
samples a `mixture` of normals that covers them. docs/theory/reliability.md has the equations.
"""
