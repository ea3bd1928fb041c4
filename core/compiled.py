"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiles on first use and caches on disk. The kernel releases the GIL, so plain threads can share the work."""
    return cast(Function, numba.njit(function, cache=True, nogil=True, error_model="numpy"))


def simd_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered into vector lanes. NaN and infinity keep their meaning."""
    flags = {"reassoc", "contract", "nsz", "arcp"}
    return cast(Function, numba.njit(function, cache=True, nogil=True, error_model="numpy", fastmath=flags))
