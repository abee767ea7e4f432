"""Lets pickles of release 0.1 load. They name private classes in modules that have since moved."""

from __future__ import annotations

import sys
import types


class _Fields:
    """Takes the pickled attributes of any object. `Graph.__setstate__` reads the few that it needs."""


_MOVED = {
    "tritonminer.ordered": "OrderedGraph",
    "tritonminer.plan.statistics": "Statistics",
}


def register() -> None:
    for module, name in _MOVED.items():
        setattr(sys.modules.setdefault(module, types.ModuleType(module)), name, _Fields)
