"""The decorators that compile numerical functions with Numba.

A *kernel* is called from Python, and is cached on disk. A *routine* is called only by the kernels of its own package,
and is compiled as part of them. The `simd_` forms let the compiler reorder sums, so their last digits may depend on the
processor. The `bare_` forms may not allocate arrays.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
from numba.core import event
from numba.extending import register_jitable

from spanplan.core.common.context import on_compiling
from spanplan.core.common.kernel_cache import KernelCache
from spanplan.core.common.linking import KernelCompiler, RoutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered into vector lanes. NaN and infinity keep their meaning.
_VECTORISING = {"reassoc", "contract", "nsz"}


class _Announcer(event.Listener):  # type: ignore[misc]
    """Calls `on_compiling` for the outermost kernel only. Numba compiles under a lock, so the count needs none."""

    _depth = 0

    def on_start(self, _: object) -> None:
        if not self._depth:
            for announce in list(on_compiling):
                announce()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth = max(self._depth - 1, 0)


event.register("numba:compile", _Announcer())


def kernel(function: Function) -> Function:
    """Compiles on first use and caches on disk. The kernel releases the GIL, so plain threads can share the work."""
    return _cached(function, fastmath=False)


def simd_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered into vector lanes, and which may divide by way of a reciprocal."""
    return _cached(function, fastmath={*_VECTORISING, "arcp"})


def bare_kernel(function: Function) -> Function:
    """A `simd_kernel` that allocates nothing. With no references to count, it compiles and runs faster."""
    return _cached(function, fastmath={*_VECTORISING, "arcp"}, _nrt=False)


def routine(function: Function) -> Function:
    """For a function that only kernels of its own package call. It compiles in half the time of a kernel."""
    return _linked(function, fastmath=False)


def simd_routine(function: Function) -> Function:
    """A `routine` whose sums may be reordered into vector lanes."""
    return _linked(function, fastmath=_VECTORISING)


def bare_routine(function: Function) -> Function:
    """A `simd_routine` that allocates nothing and returns no array."""
    return _linked(function, fastmath=_VECTORISING, _nrt=False, forceinline=True)


def large_bare_routine(function: Function) -> Function:
    """A `bare_routine` that is called, and not copied into each of its callers."""
    return _linked(function, fastmath=_VECTORISING, _nrt=False)


def _linked(function: Function, **options: object) -> Function:
    register = register_jitable(error_model="numpy", no_cfunc_wrapper=True, pipeline_class=RoutineCompiler, **options)
    return cast(Function, register(function))


def _cached(function: Function, fastmath: bool | set[str], **options: bool) -> Function:
    # Numba watches only the kernel's own file, so an upgrade would leave it with stale routines from others.
    # It names the cache after the function, which lets the name carry the state of the whole package.
    function.__qualname__ += f"_{_checksum(_package_of(function)):08x}"
    compiled = numba.njit(
        function,
        nogil=True,
        error_model="numpy",
        fastmath=fastmath,
        no_cfunc_wrapper=True,
        pipeline_class=KernelCompiler,
        **options,
    )
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _package_of(function: Callable[..., Any]) -> Path:
    """The folder whose routines the function may call: its kind's or its reader's, or all of `probability`."""
    folder = Path(function.__code__.co_filename).parent
    names = function.__module__.removeprefix("spanplan.core.").split(".")[:-1]
    depth = 1 if names[:1] == ["probability"] else 2
    return folder.parents[len(names) - depth - 1] if len(names) > depth else folder


@cache
def _checksum(package: Path) -> int:
    sources = [Path(__file__), Path(__file__).with_name("linking.py"), *sorted(package.rglob("*.py"))]
    return crc32(b"".join(path.read_bytes() for path in sources))
