"""Lets pickles of release 0.1 load. They name private classes in modules that have since moved."""

from __future__ import annotations

import sys
import types


class _Fields:
    """Takes the pickled attributes of any object. `Graph.__setstate__` reads the few that it needs."""


def register() -> None:
    for module, name in (("tritonminer.ordered", "OrderedGraph"), ("tritonminer.plan.statistics", "Statistics")):
        stand_in = sys.modules.setdefault(module, types.ModuleType(module))
        setattr(stand_in, name, _Fields)
