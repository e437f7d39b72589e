"""Compiles the steps that kernels take, with a third less work than numba's `register_jitable` does.

That compiles a step again for each kind of caller. And it optimises each step and makes machine code for it, though a
step only ever runs as part of a kernel, where both are done again. Avoiding this takes numba's private classes. So a
numba that is newer than the last one tested gets the plain way.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

LAST_TESTED_NUMBA = 0, 68


def register_step(function: Callable[..., Any], **options: Any) -> None:
    """Let kernels call a function, which stays a plain one for Python."""
    if numba.version_info.short > LAST_TESTED_NUMBA:
        register_jitable(**options)(function)
    else:
        _register_lean(function, options)


def _register_lean(function: Callable[..., Any], options: dict[str, Any]) -> None:
    from numba.core.typing.templates import AbstractTemplate, infer_global

    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(pipeline_class=_step_compiler(), **wrappers, **options)(function)

    class Call(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return numba.typeof(compiled).get_call_type(self.context, arguments, keywords)

        def get_impl_key(self, signature: Any) -> Any:
            return numba.typeof(compiled).get_impl_key(signature)

    infer_global(function, numba.types.Function(Call))


@functools.cache
def _step_compiler() -> type:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class StepLibrary(JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True
            self._get_module_for_linking()  # takes the copy that kernels get
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"  # for which LLVM makes no machine code
            super()._finalize_final_module()

    class StepCompiler(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            self.state.library = StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return StepCompiler
