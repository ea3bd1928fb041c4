"""Compiles kernels that any recent x86-64 processor can load, for an image that is built on one and run on another.

Numba keeps a kernel for the very processor that compiled it, unless it is told a target.
"""

import os
from contextlib import suppress
from pathlib import Path

_TARGET = "x86-64-v3"
_NEEDED = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}  # as Linux names its features


def choose_target(processor: Path = Path("/proc/cpuinfo")) -> None:
    """With SPANPLAN_PORTABLE_KERNELS, and before Numba is imported. An older or other processor compiles its own."""
    is_asked = os.environ.get("SPANPLAN_PORTABLE_KERNELS", "").lower() in ("1", "on", "t", "true", "y", "yes")
    if is_asked and "NUMBA_CPU_NAME" not in os.environ:
        with suppress(OSError):
            if set(processor.read_text("ascii", "replace").split()) >= _NEEDED:
                os.environ.update(NUMBA_CPU_NAME=_TARGET, NUMBA_CPU_FEATURES="")
