"""Exact graph pattern mining on Triton and CPU kernels, over torch tensors.

Example:
    >>> import tritonminer as tm
    >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
    >>> tm.count(graph, "triangle")
    1
"""

import importlib
import sys
from typing import TYPE_CHECKING

from . import old_pickles
from .version import __version__ as __version__

old_pickles.register()


def _import_api() -> None:
    api = importlib.import_module(".api", __name__)
    globals().update({name: getattr(api, name) for name in api.__all__}, __all__=api.__all__)


if TYPE_CHECKING:
    from .api import *  # noqa: F403
elif "torch" in sys.modules:
    _import_api()
else:
    # Importing torch takes seconds, which `tritonminer --help` must not wait for.

    def __getattr__(name: str) -> object:
        is_probe = name.startswith("_") and name != "__all__"  # tools ask every module for such names
        if not is_probe and "__all__" not in globals():
            _import_api()
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        __getattr__("__all__")
        return list(globals())
