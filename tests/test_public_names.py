"""What users see of the package before they run a query: its names, docstrings and types, and the command's help."""

import doctest
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest
import torch

import tritonminer as tm
from tritonminer.pyg import AddMotifFeatures

FUNCTIONS = [getattr(tm, name) for name in tm.__all__ if inspect.isfunction(getattr(tm, name))]
CONSTRUCTORS = [getattr(tm.Graph, name) for name in dir(tm.Graph) if name.startswith("from_")]
IN_TIME = [
    *(getattr(tm.temporal, name) for name in tm.temporal.__all__),
    *(getattr(tm.temporal.Events, name) for name in ("from_pyg", "from_pandas", "load")),
]
DOCUMENTED = [*FUNCTIONS, *CONSTRUCTORS, *IN_TIME, tm.Pattern, AddMotifFeatures, AddMotifFeatures.apply]


def python(code, *arguments):
    return subprocess.run([sys.executable, *code, *arguments], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("public", DOCUMENTED, ids=lambda public: public.__qualname__)
def test_a_docstring_names_each_argument(public):
    named = set(re.findall(r"\w+", public.__doc__.partition("Example:")[0]))
    assert set(inspect.signature(public).parameters) - {"self"} <= named


def test_the_options_are_all_described():
    assert set(re.findall(r"(?m)^ +(\w+): ", tm.Options.__doc__)) == tm.Options.__optional_keys__


@pytest.mark.small_graphs
@pytest.mark.parametrize(
    "public", [*DOCUMENTED, tm, tm.temporal, tm.Graph, tm.Options], ids=lambda public: public.__name__
)
def test_a_docstrings_example_runs(public, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1])
    names = {"tm": tm, "torch": torch, "AddMotifFeatures": AddMotifFeatures}
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, public.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_packages_own_types_that_calls_return_are_exported():
    def classes(annotation):
        yield annotation
        for part in typing.get_args(annotation):
            yield from classes(part)

    returned = {own for function in FUNCTIONS for own in classes(typing.get_type_hints(function)["return"])}
    ours = {own.__name__ for own in returned if getattr(own, "__module__", "").startswith("tritonminer")}
    assert ours == {"Graph", "Pattern", "FeatureColumn", "FrequentSubgraphs", "Significance"} <= set(tm.__all__)


@pytest.mark.parametrize(
    ("arguments", "status"), [("--help", 0), ("--version", 0), ("fsm --help", 0), ("", 2), ("motifs graph.txt four", 2)]
)
def test_help_and_usage_errors_do_not_wait_for_torch(arguments, status):
    done = python(["-X", "importtime", "-m", "tritonminer"], *arguments.split())
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert done.returncode == status
    assert "argparse" in imported
    assert not imported & {"torch", "numpy", "numba"}


def test_the_names_are_all_there_when_the_package_is_imported_before_torch():
    code = """
import tritonminer as tm
assert not hasattr(tm, "no_such_name")
from tritonminer import *
assert count is tm.count and {"count", "Graph"} <= set(dir(tm))
print(*tm.__all__, tm.errors.InputError.__name__)
"""
    assert python(["-c", code]).stdout.split() == [*tm.__all__, "InputError"]


@pytest.mark.thorough
def test_the_first_use_of_a_name_may_be_inside_a_compiled_function():
    code = """
import tritonminer as tm
import torch

@torch.compile(backend="eager")
def model(edges):
    return 2 * tm.node_counts(tm.Graph.from_edge_index(edges + 0), "triangle")

print(model(torch.tensor([[0, 1, 2, 2], [1, 2, 0, 3]])).flatten().tolist())
"""
    done = python(["-c", code])
    assert done.stdout.strip() == "[2, 2, 2, 0]", done.stderr
