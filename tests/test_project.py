"""The manual's examples, the example script, and the order of the layers."""

import ast
import itertools
import re
import runpy
import shlex
import shutil
import textwrap
from pathlib import Path

import networkx as nx
import pytest

import tritonminer as tm
from tritonminer.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
BLOCKS = [
    pytest.param(language, code, id=f"{page.stem}-{index}")
    for page in PAGES
    if page != TUTORIAL
    for index, (language, code) in enumerate(re.findall(r"```(python|sh)\n(.*?)```", page.read_text(), re.DOTALL))
]


@pytest.mark.small_graphs
@pytest.mark.parametrize(("language", "code"), BLOCKS)
def test_the_manuals_examples_run(language, code, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    if language == "python":
        exec(code, {})
    else:
        assert [main(shlex.split(line)[1:]) for line in code.splitlines()] == [0] * len(code.splitlines())


@pytest.mark.small_graphs
def test_the_tutorial_runs_from_top_to_bottom_in_an_empty_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", TUTORIAL.read_text(), re.DOTALL)), {})
    assert "100% with them" in capsys.readouterr().out


@pytest.mark.small_graphs
def test_the_manuals_data_set_warns_of_a_changed_transform(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "features.md").read_text(), re.DOTALL)
    exec(next(code for code in blocks if "class Wheels" in code), names := {})
    data_set, transform = names["Wheels"], names["AddMotifFeatures"]
    data_set(tmp_path, transform(k=4))
    with pytest.warns(UserWarning, match="`pre_transform` argument differs"):
        data_set(tmp_path, transform(k=4, log1p=True))


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            assert not anchor or re.search(rf"(?mi)^#+ {anchor.replace('-', '.')}$", linked.read_text()), (page, anchor)


def imports():
    """Each module with each that it imports from the package, as tuples of names. Late imports count too."""
    package = ROOT / "tritonminer"
    for path in package.rglob("*.py"):
        importer = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*importer[: -node.level], *filter(None, (node.module or "").split(".")))
                for name in (alias.name for alias in node.names):
                    options = (*base, name), (*base, name, "__init__"), base, (*base, "__init__")
                    yield importer, next(o for o in options if o and package.joinpath(*o).with_suffix(".py").is_file())


def test_a_layer_imports_only_from_those_before_it():
    table = (ROOT / "docs" / "architecture.md").read_text().split("## Layers")[1].split("##")[0]
    rows = [re.findall(r"`(\w+)/?`", row.split("|")[1]) for row in table.splitlines() if row.startswith("| `")]
    rank = {name: index for index, name in enumerate(itertools.chain(*rows))}
    for importer, imported in imports():
        if not importer[0].startswith("__"):
            assert rank[imported[0]] <= rank[importer[0]], (importer, imported)


def test_no_modules_import_each_other_in_a_circle():
    assert list(nx.simple_cycles(nx.DiGraph(imports()))) == []


def test_the_algebra_knows_no_cost():
    reached = {imported[:2] for importer, imported in imports() if importer[:2] == ("plan", "algebra")}
    assert {names for names in reached if names[0] not in ("runtime", "shapes", "programs")} == {("plan", "algebra")}


def test_the_architecture_page_shows_the_houses_real_plan():
    page = (ROOT / "docs" / "architecture.md").read_text()
    shown = [line.split("#")[0].rstrip() for line in re.search(r"```text\n(.*?)```", page, re.DOTALL)[1].splitlines()]
    plan = tm.explain(nx.barabasi_albert_graph(2000, 5, seed=0), "house", induced=False)
    assert "\n".join(shown) in textwrap.dedent(plan.split("  house:\n")[1])


@pytest.mark.thorough
def test_the_gnn_learns_only_with_the_features(capsys):
    runpy.run_path(str(ROOT / "examples" / "train_gnn.py"), run_name="__main__")
    without, with_features = map(int, re.findall(r"(\d+)%", capsys.readouterr().out))
    assert without <= 60
    assert with_features >= 95


def test_no_regular_expression_is_possessive():
    """Python 3.11.0 to 3.11.4 match possessive and atomic groups wrongly, and Debian 12 ships 3.11.2."""
    possessive = re.compile(r"(?:[])]|\\[a-zA-Z])(?:[*+?]|\{[\d,]+\})\+|\(\?>")
    assert all(map(possessive.search, [r"(?:ab)*+", r"\d++", r"[.,]?+", r"(?>a)"]))
    for path in (ROOT / "tritonminer").rglob("*.py"):
        assert not possessive.findall(path.read_text()), path
