"""Marks functions that only kernels call.

They are compiled into their callers, once for each set of types and with no entry point from Python, which takes half
the time of making each a kernel.
"""

from typing import cast

from numba.extending import register_jitable

from spanplan.core.compiled import Function


def routine(function: Function) -> Function:
    return cast(Function, register_jitable(error_model="numpy", fastmath=False, no_cfunc_wrapper=True)(function))


def simd_routine(function: Function) -> Function:
    """A routine whose sums may be reordered into vector lanes."""
    flags = {"reassoc", "contract", "nsz"}
    return cast(Function, register_jitable(error_model="numpy", fastmath=flags, no_cfunc_wrapper=True)(function))
