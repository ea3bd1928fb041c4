"""The old name of `transitions.TransitionModel`. Delete this once tests/test_large_requests.py uses the new one."""

from spanplan.core.structure.inspection_plan.transitions import TransitionModel as Regimes  # noqa: F401
