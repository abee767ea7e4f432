"""The one seam through which tests steer the library: they name a threshold, and not the module that holds it."""

import contextlib
import functools
import importlib
import re
from pathlib import Path
from unittest import mock

PACKAGE = Path(__file__).parents[1] / "tritonminer"


@functools.cache
def _modules_naming(name):
    word = re.compile(rf"\b{name}\b")
    paths = (path for path in sorted(PACKAGE.rglob("*.py")) if word.search(path.read_text(encoding="utf-8")))
    return [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in paths]


@contextlib.contextmanager
def tuned(*only_in, **thresholds):
    """Sets each threshold wherever the package defines or imports it, or `only_in` the modules of these last names."""
    with contextlib.ExitStack() as patches:
        for name, value in thresholds.items():
            named = (module for module in _modules_naming(name) if not only_in or module.split(".")[-1] in only_in)
            holders = [module for module in map(importlib.import_module, named) if name in vars(module)]
            assert holders, f"the package has no threshold {name}"
            assert len({id(vars(module)[name]) for module in holders}) == 1, f"several thresholds are called {name}"
            for module in holders:
                patches.enter_context(mock.patch.object(module, name, value))
        yield


def with_a_core(vertices):
    """Gives any graph a core, of so many vertices at most, and has every kernel read it that can."""
    always = {"SHORTEST_DENSE_LIST": 1, "LEAST_SHARE_OF_ARCS": 0, "FEWEST_ROOTS_FOR_A_CORE": 0}
    return tuned(MOST_CORE_VERTICES=vertices, BYTES_TO_AN_EDGE=1000, FEWEST_SPARED_ENTRIES=0, **always)
