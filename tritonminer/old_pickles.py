"""Lets the pickles of earlier releases load. They name classes in modules that have since moved."""

from __future__ import annotations

import importlib
import sys
import types


class _Fields:
    """Takes the pickled attributes of any object. `Graph.__setstate__` reads the few that it needs."""


class _MovedModule(types.ModuleType):
    """Imports a public class only when a pickle asks for it, since that imports torch."""

    def __getattr__(self, name: str) -> type:
        if name != _MOVED[self.__name__]:
            raise AttributeError(name)
        return getattr(importlib.import_module(".api", __package__), name, _Fields)


_MOVED = {
    "tritonminer.ordered": "OrderedGraph",
    "tritonminer.plan.statistics": "Statistics",
    "tritonminer.fsm.frequent": "FrequentSubgraphs",
}


def register() -> None:
    for module in _MOVED:
        sys.modules.setdefault(module, _MovedModule(module))
