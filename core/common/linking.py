"""Has each routine optimised once, inside the kernel that runs it.

Left alone, Numba optimises and assembles a function together with all that it calls, so a routine five calls deep is
vectorised six times. Both classes here replace the same step. Should Numba rename it, compiling only gets slower.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


def _relink_callees(module: Any, linkage: str) -> None:
    for function in module.functions:
        if function.name.startswith("_ZN") and function.linkage.name in ("linkonce_odr", "available_externally"):
            function.linkage = linkage


class _RoutineCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Its own machine code is never run, so it is not optimised, and its callees are not assembled again."""
        _relink_callees(self._final_module, "available_externally")


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Its routines become its own. A shared name would be bound to their unoptimised code."""
        _relink_callees(self._final_module, "internal")
        super()._optimize_final_module()


class RoutineCompiler(Compiler):  # type: ignore[misc]
    """Numba's compiler, with a code library that leaves the optimising to the kernels that call the routine."""

    code: type[JITCodeLibrary] = _RoutineCode

    def compile_extra(self, function: Any) -> Any:
        """Compiles `function` as Numba does, but into a library of the class `code`."""
        self.state.library = self.code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(RoutineCompiler):
    """Numba's compiler, with a code library that optimises the kernel together with its routines."""

    code = _KernelCode
