"""Numba's compiler, without the work that these kernels do not need. It halves the wait for a first call.

Numba optimises each function and makes machine code for it, and then does both again in every caller, which gets a copy
of its LLVM code. Here a *helper*, which only kernels call, stops at that code, so LLVM works once, on the whole kernel.
Numba also compiles a function anew for each value and each width of integer that it is passed, and works out the
type of each `+` from all that it could mean. Here a helper has one signature for those, and types are remembered.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core import codegen, compiler

_LIBRARY: Any = codegen.JITCodeLibrary
_OVERRIDDEN = ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen")
_IDLE_PASSES = ("NopythonRewrites", "InlineClosureLikes")  # no kernel has an array expression or a closure

_signatures: dict[tuple[Any, ...], Any] = {}  # of operators and built-in functions, by the types of their arguments


class _StandIn:
    """Passes on all that a subclass does not answer itself."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


class _RememberingTypes(_StandIn):
    def resolve_function_type(self, function: Any, given: Any, named: Any) -> Any:
        if named or not isinstance(function, types.Function):
            return self._original.resolve_function_type(function, given, named)
        if (key := (function, *given)) not in _signatures:
            _signatures[key] = self._original.resolve_function_type(function, given, named)
        return _signatures[key]


class KernelCompiler(compiler.Compiler):
    library_class: Any = None  # of what holds the function's LLVM code, if not Numba's own

    def compile_extra(self, function: Any) -> Any:
        if self.library_class and all(hasattr(_LIBRARY, name) for name in _OVERRIDDEN):  # or Numba takes its own way
            self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        self.state.typingctx = _RememberingTypes(self.state.typingctx)
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [own for own in pipeline.passes if own[0].__name__ not in _IDLE_PASSES]
            pipeline.finalize()
        return pipelines


class _WithoutEnvironments(_StandIn):
    def set_env(self, *_: Any) -> None:
        """Storing a function's environment asks for its address, and so for machine code. No helper reads one."""


class _LinkedOnly(_LIBRARY):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)


class _HelperCompiler(KernelCompiler):
    library_class = _LinkedOnly


class _OptimisedTwice(_LIBRARY):
    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        super()._optimize_final_module()


class UnrollingCompiler(KernelCompiler):
    library_class = _OptimisedTwice


def _widened(argument: Any) -> Any:
    """A constant flag stays one, since it selects a variant of a loop."""
    plain = argument if isinstance(argument, types.BooleanLiteral) else types.unliteral(argument)
    return types.int64 if plain == types.int32 else plain


def compiled_helper(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(no_cpython_wrapper=True, pipeline_class=_HelperCompiler, **options)(function)
    if template_for := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda given, named: template_for(tuple(map(_widened, given)), named)
    return dispatcher
