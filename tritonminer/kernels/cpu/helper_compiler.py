"""Compiles the functions that only kernels call, with none of the work that a call from Python would need.

Numba optimises each function and makes machine code for it, and then does both again in every caller, which gets a copy
of its LLVM code. Here a helper stops at that code, so LLVM works once, on the whole kernel. Numba also compiles a
function anew for each constant and each width of integer that it is passed, and here those share one signature.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core import codegen, compiler

_LIBRARY: Any = codegen.JITCodeLibrary
_OVERRIDDEN = ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen")
_IDLE_PASSES = ("NopythonRewrites", "InlineClosureLikes")  # a helper has no array expressions and no closures


class _NoEnvironment:
    """Storing a function's environment asks for its address, and so for machine code. No helper reads one."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return (lambda *_: None) if name == "set_env" else getattr(self._generator, name)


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
        return _NoEnvironment(self._codegen)


class _HelperCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [own for own in pipeline.passes if own[0].__name__ not in _IDLE_PASSES]
            pipeline.finalize()
        return pipelines


def _widened(argument: Any) -> Any:
    plain = types.unliteral(argument)
    return types.int64 if plain == types.int32 else plain


def compiled_for_kernels(function: Callable[..., Any], **options: Any) -> Any:
    """Numba's dispatcher for the function. A release of Numba that is built otherwise compiles it in the usual way."""
    if all(hasattr(_LIBRARY, name) for name in _OVERRIDDEN):
        options["pipeline_class"] = _HelperCompiler
    dispatcher = numba.njit(no_cpython_wrapper=True, **options)(function)
    if template_for := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda given, named: template_for(tuple(map(_widened, given)), named)
    return dispatcher
