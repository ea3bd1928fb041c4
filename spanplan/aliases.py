"""Keeps the modules that earlier releases offered importable under their old names."""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_KINDS = {
    "planning": "structure.action_plan",
    "inspection": "structure.inspection_plan",
    "surrogates": "structure.next_runs",
    **{name: f"structure.{name}" for name in ("reliability", "decision", "lifecycle", "bounds", "monitoring")},
    **{name: f"stock.{name}" for name in ("forecast", "portfolio", "network")},
}
_IN_CORE = {
    "probability.spec": "probability.model.spec",
    "probability.structure": "probability.model.structure",
    "probability.event": "probability.estimators.event",
    "probability.estimate": "probability.estimators.importance_sampling",
    "probability.belief": "probability.updating.posterior",
    "probability.conditioning": "probability.updating.preposterior",
    **{name: f"common.{name}" for name in ("context", "errors", "limits", "schema", "version")},
    **{old + part: new + part for old, new in _KINDS.items() for part in ("", ".request", ".result", ".analysis")},
}
MODULES = {f"spanplan.core.{old}": f"spanplan.core.{new}" for old, new in _IN_CORE.items()} | {
    "spanplan.reports.planning": "spanplan.reports.action_plan",
}
"""Today's name of each module, by its old one."""
NAMES = {"Belief": "Posterior"}
"""Likewise for what is in them."""


class AliasImporter:
    """A finder and loader for `sys.meta_path`. An old module passes on whatever is asked of it to today's."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Claims the old names, and leaves all others to Python."""
        if name not in MODULES:
            return None
        return ModuleSpec(name, self, is_package=f"{name}.request" in MODULES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leaves it to Python to make the empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Imports today's module, and makes the old one forward to it."""
        home = import_module(MODULES[module.__name__])

        def forward(name: str) -> Any:
            return getattr(home, NAMES.get(name, name))

        names = [name for name in vars(home) if not name.startswith("_")]
        names += [old for old, new in NAMES.items() if new in names]
        vars(module).update(__getattr__=forward, __all__=names, __doc__=home.__doc__)
