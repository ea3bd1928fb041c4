"""What to measure, what to repair and where a short budget does most good.

`spanplan.run(request)` runs a job in this process, and `spanplan.Client` calls a service. Each is imported when it is
first used, so that no command waits for libraries that it does not need.
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

# In a clone without symbolic links, as is usual on Windows, `core` and its like are text files here.
if os.path.isfile(os.path.join(__path__[0], "core")):
    __path__.append(os.path.dirname(__path__[0]))

from spanplan.aliases import AliasImporter
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.common.version import VERSION

if TYPE_CHECKING:
    from spanplan.client import Client, JobFailed, ServiceError
    from spanplan.local import run
    from spanplan.solver_loop import run_until_settled

__all__ = [
    "AnalysisFailed",
    "Client",
    "InvalidRequest",
    "JobFailed",
    "ServiceError",
    "__version__",
    "run",
    "run_until_settled",
]
__version__ = VERSION

# First in line, since an upgraded clone may still hold the old folders, with nothing but caches in them.
sys.meta_path.insert(0, AliasImporter())

_HOMES = {
    "Client": "client",
    "JobFailed": "client",
    "ServiceError": "client",
    "run": "local",
    "run_until_settled": "solver_loop",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'spanplan' has no attribute {name!r}")
        return getattr(import_module(f"spanplan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
