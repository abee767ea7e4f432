"""A process that lives long, has threads, forks, spawns, or finds its files changed."""

import ast
import gc
import importlib.util
import math
import os
import shutil
import subprocess
import sys
import textwrap
import threading
import time
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import oracle
import pytest
import torch
from slow import thorough_for

import tritonminer as tm
from tritonminer.runtime import caching, folders, threads
from tritonminer.runtime.collector import collector_paused
from tritonminer.runtime.limits import free_memory

SAMPLE = oracle.random_sample(0, 14, 0.4, "ab")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@pytest.fixture
def output_of(tmp_path):
    """Runs a script in a new process, which must end soon, and well."""

    def run(script, **environment):
        (path := tmp_path / "script.py").write_text("import torch, tritonminer as tm\n" + textwrap.dedent(script))
        done = subprocess.run(
            [sys.executable, path], env=os.environ | environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    return run


@pytest.mark.thorough
def test_a_graph_goes_to_a_spawned_process_and_comes_back_from_a_worker(output_of):
    script = """
        def work(rank, graph):
            print(tm.count(graph, tm.Pattern("triangle", labels=[0, 0, 1])))

        if __name__ == "__main__":
            graph = tm.Graph.from_edge_index(torch.combinations(torch.arange(6)).T, labels=[0, 0, 0, 1, 1, 1])
            torch.multiprocessing.spawn(work, (graph.prepare(),))
            loader = torch.utils.data.DataLoader([graph], None, num_workers=1, multiprocessing_context="spawn")
            work(0, next(iter(loader)))
    """
    assert output_of(script) == ["9", "9"]


@needs_fork
@pytest.mark.thorough
@pytest.mark.parametrize("can_release", [True, False])
def test_a_child_that_is_forked_after_a_query_can_mine(can_release, output_of):
    script = f"""
        import os, signal
        from tritonminer.runtime import threads

        if not {can_release}:
            threads._release_openmp_threads = lambda: False
        torch.set_num_threads(2)
        ring = torch.arange(200_000)
        graph = tm.Graph.from_edge_index(torch.stack([ring, ring.roll(1)]))
        tm.node_orbits(graph, 4).sum()
        if not (child := os.fork()):
            signal.alarm(60)
        print(int(tm.node_orbits(graph, 4)[:, 0].sum()), flush=True)
        os._exit(bool(child and os.waitpid(child, 0)[1]))
    """
    assert output_of(script) == ["400000"] * 2


@pytest.mark.thorough
def test_a_thread_mines_after_the_main_one_has_returned(output_of, tmp_path):
    script = f"""
        import threading

        def work():
            threading.main_thread().join()
            with open({str(tmp_path / "ring.txt")!r}, "w") as file:
                file.writelines(f"{{node}} {{(node + 1) % 1_500_000}}\\n" for node in range(1_500_000))
            print(int(tm.node_orbits(tm.load(file.name, device="cpu"), 4)[:, 0].sum()))

        threading.Thread(target=work).start()
    """
    assert output_of(script) == ["3000000"]


def test_a_call_gets_a_thread_while_all_others_are_busy():
    release = threading.Event()
    busy = [threads.submit(lambda: release.wait(60)) for _ in range(2 * torch.get_num_threads())]
    graph = oracle.skewed_graph(3000, 60_000)
    expected = sum(nx.triangles(nx.Graph(graph.edge_index.T.tolist())).values())
    assert tm.node_orbits(graph, 4)[:, 3].sum() == expected
    assert not any(call.done() for call in busy)
    release.set()


def test_work_is_done_where_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    monkeypatch.setattr(threads, "_idle", [])
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert threads.submit(threading.get_ident).result() == threading.get_ident()


def test_one_objects_derived_value_does_not_wait_for_anothers():
    class Slow:
        def __init__(self):
            self.entered, self.release = threading.Event(), threading.Event()

        @caching.cached_property
        def value(self):
            self.entered.set()
            return self.release.wait(20)

    slow, quick = Slow(), Slow()
    call = threads.submit(lambda: slow.value)
    slow.entered.wait()
    quick.release.set()
    assert quick.value and not call.done()
    slow.release.set()


@pytest.mark.parametrize("block", [collector_paused, threads.warnings_ignored])
def test_blocks_that_overlap_leave_warnings_and_the_collector_on(block):
    filters, first, second = list(warnings.filters), block(), block()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert gc.isenabled() and warnings.filters == filters


def test_only_the_thread_that_ignores_warnings_loses_them():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        with threads.warnings_ignored():
            warnings.warn("own", stacklevel=1)
            threads.submit(lambda: warnings.warn("another's", stacklevel=1)).result()
    assert [str(warning.message) for warning in heard] == ["another's"]


OPTIONS = [{}, {"memory_budget": 3000}, {"disable": {"fusion"}}, {"partition": "roots"}]


@pytest.mark.parametrize("options", thorough_for(OPTIONS[1:], OPTIONS), ids=str)
def test_no_tensor_of_a_dropped_graph_waits_for_the_collector(options, tune):
    tune("bounds", INT64_LIMIT=10**4)  # so that bounds come from the graph

    def mine():
        graph = SAMPLE.graph()
        tm.count_motifs(graph, 5, **options)
        tm.node_orbits(graph, 5, **options)
        tm.match(graph, "diamond", at={0: 1}, **options)
        next(tm.iter_matches(graph, "4-path", **options))
        tm.count(graph, "4-cycle", where={0: [1, 2, 3]}, **options)
        tm.frequent_subgraphs(graph, 3, max_edges=4, **options)
        tm.count_maximal_cliques(graph, **options)
        tm.significance(graph, 3, samples=2, seed=0, **options)

    mine()  # compiling leaves garbage of its own
    gc.collect()
    with collector_paused():
        mine()
        gc.set_debug(gc.DEBUG_SAVEALL)
        gc.collect()
        gc.set_debug(0)
    kept = [type(item).__name__ for item in gc.garbage if type(item) in (torch.Tensor, tm.Graph)]
    gc.garbage.clear()
    assert not kept


def test_remembered_plans_keep_to_their_size(tune, formulas_only):
    tune(_MOST_BLOCKS=5000)
    tune(_LARGE_PLANS_KEPT=0)
    graph = oracle.complete_graph(120, list(range(120)))

    def blocks_after(labels):
        for label in labels:
            assert tm.count(graph, tm.Pattern("house", labels=range(label, label + 5)), induced=False) == 1
        gc.collect()
        return sys.getallocatedblocks()

    assert -blocks_after(range(10)) + blocks_after(range(10, 110)) < 15_000


@pytest.mark.parametrize("stream", [tm.iter_matches, tm.iter_frequent_subgraphs])
def test_the_consumers_time_is_not_the_querys(stream, monkeypatch):
    clock, waited = time.monotonic, [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock() + waited[0])
    graph, items = oracle.complete_graph(30, [0] * 30), 0
    asked = {"pattern": "4-clique"} if stream is tm.iter_matches else {"min_support": 1, "max_edges": 3}
    for item in stream(graph, **asked, time_limit=600):
        items += len(item) if stream is tm.iter_matches else 1
        waited[0] += 3600
    assert waited[0] > 7200 and items == (math.comb(30, 4) if stream is tm.iter_matches else 5)


@pytest.fixture
def saved(tmp_path):
    """The files of two graphs that take the same bytes, and of a smaller one."""
    edges = {"open": [(0, 1), (1, 2), (0, 2)], "same size": [(0, 1), (1, 2), (2, 3)], "smaller": [(0, 1)]}
    for name, own in edges.items():
        oracle.graph_of(own, 2 if name == "smaller" else 4).save(tmp_path / name)
    return {name: tmp_path / name for name in edges}


@pytest.fixture
def always_mapped(tune):
    tune(_MOST_READ_BYTES=0)


@pytest.mark.parametrize("other", ["same size", "smaller"])
def test_a_small_file_may_be_written_over(other, saved):
    graph = tm.load(saved["open"], device="cpu")
    shutil.copyfile(saved[other], saved["open"])
    assert tm.count(graph, "triangle") == 1


@pytest.mark.parametrize("other", ["same size", "smaller"])
def test_a_mapped_file_that_is_written_over_is_noticed(other, saved, always_mapped):
    graph = tm.load(saved["open"], device="cpu")
    rows = tm.iter_matches(graph, "triangle")
    shutil.copyfile(saved[other], saved["open"])
    for use in (lambda: tm.count(graph, "triangle"), lambda: graph.edge_index, lambda: tm.rewire(graph), rows.__next__):
        with pytest.raises(tm.TritonMinerError, match="was written over"):
            use()


def test_a_mapped_file_may_be_touched_replaced_or_removed(saved, always_mapped):
    graph = tm.load(saved["open"], device="cpu")
    for change in (lambda path: os.utime(path, (0, 0)), saved["smaller"].replace, os.remove):
        change(saved["open"])
        assert tm.count(graph, "triangle") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_mapped_file_holds_no_descriptor(saved, always_mapped):
    tm.load(saved["open"], device="cpu")
    before = len(os.listdir("/proc/self/fd"))
    graphs = [tm.load(saved["open"], device="cpu") for _ in range(20)]
    assert len(os.listdir("/proc/self/fd")) < before + len(graphs) / 2


TRIANGLES = "print(tm.count(tm.Graph.from_edge_index(torch.combinations(torch.arange(6)).T), 'triangle'))"


@pytest.mark.thorough
@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_truncated_cache_is_compiled_again(suffix, output_of, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert output_of(TRIANGLES, **cache) == ["20"]
    sizes = {path: path.stat().st_size for path in (tmp_path / "cache").rglob(f"*{suffix}")}
    for path, size in sizes.items():
        os.truncate(path, size // 2)
    assert sizes and output_of(TRIANGLES, **cache) == ["20"]
    assert all(path.stat().st_size > 0.9 * size for path, size in sizes.items())


def test_the_caches_key_covers_every_constant_that_a_kernel_imports():
    from tritonminer.kernels.cpu.jit import compiled_sources

    sources, root = compiled_sources(), Path(tm.__file__).parents[1]
    for path in (path for path in sources if "kernel\ndef" in path.read_text() or "@inlined" in path.read_text()):
        package = ".".join(path.parent.relative_to(root).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level and node.module:
                module = importlib.import_module("." * node.level + node.module, package)
                assert Path(module.__file__) in sources, (path, module)


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="needs Triton")
def test_kernels_are_kept_in_the_users_own_folder_if_no_other_can_be_written(output_of, tmp_path):
    """Not even root can make a folder inside a file."""
    installed, blocked = tmp_path / "installed" / "tritonminer", tmp_path / "file" / "home"
    shutil.copytree(Path(tm.__file__).parent, installed, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (blocked.parent, *(own.parent / "__pycache__" for own in installed.rglob("__init__.py"))):
        path.touch()
    unwritable = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "TRITON_CACHE_DIR"], str(blocked))
    script = f"{TRIANGLES}\nimport triton, tritonminer.kernels.gpu\nprint(triton.knobs.cache.dir)"
    own = tmp_path / f"tritonminer-{os.getuid()}"
    found = output_of(script, **unwritable, TMPDIR=str(tmp_path), PYTHONPATH=str(installed.parent))
    assert found == ["20", str(own / "triton")] and list(own.rglob("*.nbc"))


@pytest.mark.thorough
def test_kernels_beside_a_read_only_install_are_used(output_of, tmp_path):
    script = f"""
        from tritonminer.kernels import compiling
        from tritonminer.kernels.cpu import jit

        jit.can_write_in = lambda folder: False  # root can write anywhere
        compiling.Compilation.__enter__ = lambda _: print("compiling")
        {TRIANGLES}
    """
    assert output_of(TRIANGLES, NUMBA_CACHE_DIR="") == ["20"]
    assert output_of(script, NUMBA_CACHE_DIR=str(tmp_path / "empty")) == ["20"]


@needs_fork
def test_a_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (planted := tmp_path / f"tritonminer-{os.getuid()}").mkdir()
    planted.chmod(0o777)
    chosen = folders.own_cache_folder.__wrapped__()
    assert chosen != planted and chosen.stat().st_mode & 0o777 == 0o700


def test_an_array_with_a_negative_stride_or_that_is_read_only():
    graph, best = oracle.star_graph(3), np.argsort([9, 1, 2, 3])[::-1][:1]
    best.flags.writeable = False
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert tm.node_counts(graph, "edge", nodes=best).tolist() == [[3]]


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "used"),
    [
        ("0::/slurm/job/step", "slurm/job", "memory.max", "file 7\nanon"),
        ("4:cpu:/other\n3:memory:/slurm/job/step\n0::/", "memory/slurm/job", "memory.limit_in_bytes", "total_rss"),
        ("3:memory:/docker/hidden", "memory", "memory.limit_in_bytes", "rss 7\ntotal_rss"),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
def test_a_memory_limit_on_a_parent_group_is_seen(membership, folder, limit, used, tmp_path, tune):
    (own := tmp_path / folder / "step").mkdir(parents=True)
    (own / limit).write_text("max\n" if limit == "memory.max" else f"{2**63 - 4096}\n")
    (own.parent / limit).write_text("5000\n")
    for group in (own, own.parent):
        (group / "memory.stat").write_text(f"{used} 2000\n")
    (tmp_path / "cgroup").write_text(membership)
    tune(_MOUNT=tmp_path)
    tune(_MEMBERSHIP=tmp_path / "cgroup")
    assert free_memory(torch.device("cpu")) == 3000


def test_no_range_leaves_its_type_to_numpy():
    """Before numpy 2, that is int32 on Windows, and kernels read int64."""
    for path in Path(tm.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "np.arange" and path.parent.name != "pictures":
                assert "dtype" in [named.arg for named in node.keywords], (path, node.lineno)
