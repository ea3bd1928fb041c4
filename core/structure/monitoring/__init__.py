"""The `monitoring` kind: reliability from logger data, and where to monitor.

`records` and `peaks` take the peaks from a file. `tails` chooses an extreme-value distribution for them, `posterior`
and `tail_uncertainty` allow for its uncertainty, and `failure` turns it into failure probabilities; `component` joins
those steps. `importance` and `schedules` then spend the budget. See docs/theory/monitoring.md.
"""
