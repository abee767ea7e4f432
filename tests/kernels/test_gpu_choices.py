"""Where a query runs and where its results go, on mocked GPUs."""

import json
import logging
import sys
import types
from unittest import mock

import oracle
import pytest
import torch
from mock_gpu import HOST, mock_gpus
from thresholds import tuned

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.csr import lists, ordered
from tritonminer.mining import resources, site
from tritonminer.multigpu.root_parts import RootCut
from tritonminer.runtime import devices

pytest.importorskip("triton")
pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="the other tests use the real GPU")
GPU = torch.device("cuda", 0)
SAMPLE = oracle.random_sample(4, 14, 0.4, "ab")
TRIANGLES = oracle.count(SAMPLE, tm.clique(3), True)


@pytest.fixture
def compiled_triton(monkeypatch):
    """As on a GPU, where nothing is interpreted."""
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    devices.note_cpu_fallback.cache_clear()


@pytest.fixture
def graph_file(tmp_path):
    SAMPLE.graph().save(path := tmp_path / "sample.tmg")
    return path


def check_every_query(graph, **options):
    device = graph.device
    assert tm.count_motifs(graph, 4, **options) == {p: oracle.count(SAMPLE, p, True) for p in tm.motifs(4)}
    assert tm.exists(graph, "triangle", **options)
    assert oracle.by_key(tm.frequent_subgraphs(graph, 2, max_edges=1, **options)) == oracle.frequent_subgraphs(
        SAMPLE, 2, 1
    )
    rows, batch = tm.match(graph, "triangle", **options), next(tm.iter_matches(graph, "triangle", **options))
    by_node, by_edge = tm.node_orbits(graph, 3, **options), tm.edge_orbits(graph, 3, **options)
    by_graph = tm.graph_counts([graph, graph], "triangle", **options)
    assert {result.device for result in (rows, batch, by_node, by_edge, by_graph)} == {device}
    oracle.assert_lists_each_match_once(rows, SAMPLE, tm.clique(3), True)
    assert by_node.tolist() == oracle.feature_table(SAMPLE, tm.orbit_columns(3), True).tolist()
    assert by_edge.tolist() == oracle.feature_table(SAMPLE, tm.orbit_columns(3, edges=True), True, True).tolist()
    assert by_graph.tolist() == [[TRIANGLES]] * 2


@pytest.mark.parametrize("capability", [(7, 0), (7, 5), (8, 0), (10, 0)])
def test_triton_is_chosen_from_the_v100_on(capability, compiled_triton):
    with mock_gpus(capability=capability):
        assert "kernels (triton)" in tm.explain(SAMPLE.graph("cuda"), "triangle")


RECENT_BUILD = ["sm_75", "sm_80", "sm_86", "sm_90", "sm_100", "sm_120", "compute_120"]
UNUSABLE_GPUS = {
    "has sm_70, which is one for an older CUDA": {"capability": (7, 0), "architectures": RECENT_BUILD},
    "has sm_61, which is one for an older CUDA": {"capability": (6, 1), "architectures": RECENT_BUILD},
    "has sm_120, which is one for a newer CUDA": {"capability": (12, 0), "architectures": ["sm_70", "sm_90"]},
    "has sm_103, which is one for a newer CUDA": {"capability": (10, 3), "architectures": ["sm_90", "sm_100a"]},
    "driver is too old": {"has_driver": False},
}


@pytest.mark.parametrize("cause", UNUSABLE_GPUS)
def test_a_gpu_that_torch_cannot_use_is_not_the_default(cause, compiled_triton, graph_file, capsys, caplog):
    with mock_gpus(**UNUSABLE_GPUS[cause]) as gpus:
        assert tm.load(graph_file).device == tm.load_many(graph_file)[0].device == tm.init_distributed()[1] == HOST
        (note,) = caplog.messages
        assert cause in note
        assert main(["count", str(graph_file), "triangle", "--json"]) == 0
        printed = capsys.readouterr()
        assert json.loads(printed.out)["counts"] == {"triangle": TRIANGLES} and cause not in printed.err
        assert main(["count", str(graph_file), "triangle", "--device", "cuda"]) == 2
        assert cause in capsys.readouterr().err
    assert {device for _, device, _ in gpus.operations} == {HOST}


@pytest.mark.parametrize("cause", UNUSABLE_GPUS)
def test_doctor_names_why_torch_cannot_use_the_gpu(cause, compiled_triton, capsys):
    with mock_gpus(**UNUSABLE_GPUS[cause]), mock.patch("tritonminer.cli.doctor._interpreted_checks", list):
        assert main(["doctor"]) == 1
    (failure,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("FAILED"))
    assert cause in failure and "install a torch build" in failure


@pytest.mark.parametrize("capability", [(7, 5), (8, 9), (10, 3), (13, 0)])
def test_a_gpu_runs_older_code_of_its_family_and_any_older_ptx(capability, graph_file):
    with mock_gpus(capability=capability, architectures=RECENT_BUILD):
        assert tm.load(graph_file).device == GPU


OBSTACLES = {
    "compute capability 6.1": lambda patch: patch.setattr(torch.cuda, "get_device_capability", lambda _: (6, 1)),
    "not installed": lambda patch: patch.setitem(sys.modules, "triton", None),
    "3.4 or later": lambda patch: patch.setattr("triton.__version__", "3.3.1"),
    "C compiler": lambda patch: patch.setenv("CC", "no-such-compiler"),
}


@pytest.mark.parametrize("cause", OBSTACLES)
@pytest.mark.parametrize("options", [{}, {"partition": "roots"}], ids=["whole", "parts"])
def test_the_cpu_steps_in_and_says_so_once(cause, options, compiled_triton, caplog):
    with mock_gpus(), pytest.MonkeyPatch.context() as patch:
        OBSTACLES[cause](patch)
        graph = SAMPLE.graph("cuda")
        check_every_query(graph, **options)
        assert "kernels (cpu)" in tm.explain(graph, "triangle")
        with pytest.raises(tm.TritonMinerError, match=cause):
            tm.count(graph, "triangle", backend="triton")
    (note,) = (record for record in caplog.records if "mining on the CPU" in record.message)
    assert cause in note.message and note.levelno == logging.WARNING


def test_the_command_falls_back_and_advises_in_flags(compiled_triton, graph_file, capsys):
    with mock_gpus(capability=(6, 1)):
        assert main(["count", str(graph_file), "triangle", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["counts"] == {"triangle": TRIANGLES}
        for flags, advice in ((["triton"], "--backend auto"), (["cpu", "--device", "cuda"], "--device cpu")):
            assert main(["count", str(graph_file), "triangle", "--backend", *flags]) == 2
            assert advice in capsys.readouterr().err


@pytest.mark.parametrize(
    ("home", "options"),
    [
        ("cuda", {}),
        ("cpu", {"device": "cuda"}),
        ("cpu", {"device": "cuda", "partition": "roots"}),
        ("cuda", {"device": "cpu"}),
    ],
)
def test_results_come_back_to_the_graph(home, options):
    with mock_gpus():
        check_every_query(SAMPLE.graph(home), **options)


@pytest.mark.parametrize(("home", "device"), [("cuda", "cuda"), ("cpu", "cuda"), ("cuda", "cpu")])
def test_parts_by_colours_go_between_the_devices(home, device):
    with mock_gpus(), mock.patch.object(RootCut, "divided", return_value=None):
        graph, options = SAMPLE.graph(home), {"device": device, "partition": "roots"}
        rows, features = tm.match(graph, "triangle", **options), tm.edge_counts(graph, "triangle", **options)
        assert tm.count(graph, "triangle", **options) == len(rows) == int(features.sum()) // 3 == TRIANGLES
        assert rows.device.type == features.device.type == home


def host_work(gpus):
    """The torch calls that went through more than a few values on the host."""
    return {name for name, device, size in gpus.operations if device == HOST and size >= SAMPLE.nodes}


def test_the_host_only_checks_and_copies_a_converted_graph_that_fits(graph_file, capsys):
    with mock_gpus() as gpus, mock.patch.object(site, "choose_cut", side_effect=AssertionError):
        assert main(["count", str(graph_file), "triangle", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["counts"] == {"triangle": TRIANGLES}
    assert host_work(gpus) <= {"empty_like", "__lt__", "lt", "any", "__getitem__"}  # of the offsets


def test_a_graph_that_fits_is_prepared_on_the_device(write):
    path = write("".join(f"{u} {v}\n" for u, v in SAMPLE.edges))
    graph = SAMPLE.graph()
    with mock_gpus() as gpus:
        assert main(["count", str(path), "triangle"]) == 0
        assert tm.count(graph, "diamond", device="cuda") == oracle.count(SAMPLE, tm.Pattern("diamond"), True)
    assert {device for name, device, _ in gpus.operations if name == "sort"} == {GPU}
    assert graph.device == HOST


def test_a_graph_that_does_not_fit_stays_on_the_host_and_explain_says_so(graph_file, capsys):
    with mock_gpus(free_bytes=560), mock.patch.object(site, "choose_cut", wraps=site.choose_cut) as choose_cut:
        assert main(["count", str(graph_file), "triangle", "--json", "--memory-budget", "1MB"]) == 0
        assert json.loads(capsys.readouterr().out)["counts"] == {"triangle": TRIANGLES}
        assert choose_cut.call_args.args[0].whole.device == HOST
        assert main(["explain", str(graph_file), "triangle", "house"]) == 0
    assert "in parts, by " in capsys.readouterr().out


def test_what_cuda_cannot_sort_is_prepared_on_the_host(tune):
    tune(MAX_CUDA_SORT_KEYS=len(SAMPLE.edges) - 1)
    with mock_gpus() as gpus:
        graph = tm.Graph.from_csr(*(torch.tensor(values, device="cuda") for values in csr_of(SAMPLE))).prepare()
        assert graph.device == GPU
        assert not [size for name, device, size in gpus.operations if name == "sort" and device == GPU]
        assert graph.edge_index.T.tolist() == list(map(list, SAMPLE.edges))
        assert tm.count(graph, "triangle") == TRIANGLES


def csr_of(sample):
    offsets = [sum(map(len, sample.around[:node])) for node in range(sample.nodes + 1)]
    return offsets, [other for around in sample.around for other in around]


def test_what_the_device_has_no_room_to_sort_is_prepared_on_the_host():
    with mock_gpus(free_bytes=10**9):
        assert ordered.preparing_device(GPU, 10**5, 10**7) == GPU
        assert ordered.preparing_device(GPU, 10**5, 10**8) == HOST
    with mock_gpus(free_bytes=10**12):
        assert ordered.preparing_device(GPU, 10**5, 2**31) == HOST
    with mock_gpus(free_bytes=50 * 10**9):
        assert ordered.preparing_device(GPU, 5 * 10**7, 10**9) == GPU
        assert ordered.preparing_device(GPU, 5 * 10**7, 10**9, has_arcs=True) == HOST


@pytest.mark.parametrize("distinct", [1, 7, 2**62])
def test_many_keys_are_sorted_range_by_range(distinct, tune):
    tune(KEYS_SORTED_AT_ONCE=64, _SAMPLES_TO_A_RANGE=8)
    keys = torch.randint(distinct, (1000,), generator=torch.manual_seed(0))
    for given in (keys, keys.sort(descending=True).values):
        assert lists.sorted_by_ranges(given).tolist() == sorted(keys.tolist())


def test_a_gpu_builds_a_large_graph_by_ranges(tune):
    tune(KEYS_SORTED_AT_ONCE=50)
    edges = torch.combinations(torch.arange(30)).T
    with mock_gpus() as gpus:
        graph = tm.Graph.from_edge_index(edges.flip(1).to("cuda")).prepare()
        sizes = [size for name, device, size in gpus.operations if name == "sort" and device == GPU]
        assert tm.count(graph, "triangle") == 4060
    assert sum(size <= 51 for size in sizes) > 20  # at this size, a sample is all of the keys


@pytest.mark.parametrize("pattern", ["5-clique", "7-clique", "4-cycle", "diamond"])
def test_every_loop_of_launches_reports_progress(pattern):
    from tritonminer.kernels.gpu import launch

    events = []
    graph = oracle.graph_of(pair for pair in torch.combinations(torch.arange(12)).tolist() if sum(pair) != 11)
    watched = mock.patch.object(resources.Resources, "watch", lambda _: events.append("."))
    with watched, mock.patch.object(launch, "OBSERVERS", [lambda *_: events.append("L")]):
        tm.count(graph, pattern, induced=False, backend="triton", memory_budget=40_000 if "clique" in pattern else 600)
    assert max(map(len, "".join(events).split("."))) <= 3


@pytest.fixture
def nccl_group(monkeypatch):
    """One rank of four, whose collectives only note the device of their tensors."""
    import torch.distributed as dist

    group = mock.Mock(dist.ProcessGroup, rank=lambda: 0, size=lambda: 1, bound_device_id=None, sent=[])

    def all_reduce(tensor, group, async_op=False):
        group.sent.append((tensor.device, len(tensor)))
        return mock.Mock()

    def all_gather(rows, tensor, group):
        rows[0].copy_(tensor)
        all_reduce(tensor, group)

    for name, value in {
        "is_initialized": lambda: True,
        "get_backend": lambda _=None: group.name,
        "get_backend_config": lambda _: group.config,
        "get_rank": lambda: 6,
        "all_reduce": all_reduce,
        "all_gather": all_gather,
        "group": types.SimpleNamespace(WORLD=group),
    }.items():
        monkeypatch.setattr(dist, name, value)
    group.name = "nccl"
    return group


@pytest.mark.parametrize("name", ["nccl", "undefined", "cuda:nccl"])
@pytest.mark.parametrize("home", ["cpu", "cuda:3"])
def test_nccl_gets_only_tensors_on_the_ranks_own_gpu(name, home, nccl_group, monkeypatch):
    monkeypatch.setenv("LOCAL_RANK", "2")
    nccl_group.name, nccl_group.config = name, "cuda:nccl"
    with mock_gpus(4):
        assert tm.count(SAMPLE.graph(home), "triangle", group=nccl_group) == TRIANGLES
    assert {device for device, _ in nccl_group.sent} == {torch.device("cuda", 2 if home == "cpu" else 3)}


def test_a_group_with_both_backends_sends_status_by_gloo_and_tables_by_nccl(nccl_group):
    nccl_group.name, nccl_group.config = "undefined", "cpu:gloo,cuda:nccl"
    with mock_gpus(), tuned(_FEW_VALUES=10):
        tm.edge_orbits(SAMPLE.graph("cuda"), 3, group=nccl_group)
    assert {(device, size > 10) for device, size in nccl_group.sent} == {(HOST, False), (GPU, True)}


@pytest.mark.parametrize(
    ("local_rank", "gpus", "chosen", "expected"),
    [("3", 4, 0, 3), (None, 4, 0, 2), ("3", 1, 0, 0), ("3", 4, 1, 1)],
    ids=["torchrun", "spawned", "one visible", "set_device"],
)
def test_each_rank_of_an_existing_group_takes_its_own_gpu(
    local_rank, gpus, chosen, expected, nccl_group, graph_file, monkeypatch
):
    monkeypatch.setenv("LOCAL_RANK", local_rank) if local_rank else monkeypatch.delenv("LOCAL_RANK", raising=False)
    with mock_gpus(gpus):
        torch.cuda.set_device(f"cuda:{chosen}")
        assert tm.load(graph_file).device == torch.device("cuda", expected)
        assert tm.init_distributed() == (nccl_group, torch.device("cuda", expected))
        assert torch.cuda.current_device() == expected
        assert tm.init_distributed("cuda:0")[1] == GPU


def test_the_fingerprint_is_taken_once_and_on_the_device(nccl_group):
    graph = SAMPLE.graph().prepare()
    with mock_gpus() as gpus, mock.patch.object(ordered, "checksum", wraps=ordered.checksum) as checksum:
        for _ in range(2):
            assert tm.count(graph, "4-star", group=nccl_group, device="cuda") == oracle.count(SAMPLE, tm.star(4), True)
    assert checksum.call_count == 4  # offsets, neighbours, order and labels
    assert host_work(gpus) == set()


def test_torchrun_on_gpus_shares_the_cores_and_keeps_gloo_for_status(monkeypatch):
    environment = {"RANK": "1", "WORLD_SIZE": "2", "LOCAL_RANK": "1", "LOCAL_WORLD_SIZE": "2", "OMP_NUM_THREADS": "1"}
    for name, value in (environment | {"MASTER_ADDR": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    with (
        mock_gpus(2),
        mock.patch("torch.distributed.init_process_group") as init,
        mock.patch("torch.set_num_threads") as set_threads,
    ):
        assert tm.init_distributed()[1] == torch.device("cuda", 1)
    assert init.call_args.args == ("cpu:gloo,cuda:nccl",)
    set_threads.assert_called_once_with(8)


def test_a_forked_worker_is_told_so(compiled_triton, graph_file, monkeypatch, caplog):
    with mock_gpus(has_driver=False):
        monkeypatch.setattr(torch.cuda, "_is_in_bad_fork", lambda: True)
        assert tm.load(graph_file).device == HOST
        with pytest.raises(tm.TritonMinerError, match=r"forked.*spawn"):
            tm.load(graph_file, device="cuda")
    (note,) = caplog.messages
    assert "forked" in note and "driver" not in note


SRUN = {"SLURM_PROCID": "5", "SLURM_STEP_NUM_TASKS": "8", "SLURM_LOCALID": "1", "MASTER_PORT": "1234"}
SRUN |= {"SLURM_STEP_NODELIST": "gpu[07-08,11],big1"}
BY_HAND = {"RANK": "5", "WORLD_SIZE": "8", "MASTER_ADDR": "first"}
LAUNCHES = {
    "srun, a GPU a task": (SRUN, 1, 0),
    "srun, all GPUs shown": (SRUN, 4, 1),
    "no local rank": (BY_HAND, 4, 1),
    "a wrapper that shows each its own": (
        BY_HAND | {"LOCAL_RANK": "3", "LOCAL_WORLD_SIZE": "4", "CUDA_VISIBLE_DEVICES": "3"},
        1,
        0,
    ),
}


@pytest.mark.parametrize("name", LAUNCHES)
def test_a_rank_finds_its_job_and_its_gpu(name):
    environment, gpus, expected = LAUNCHES[name]
    with mock.patch.dict("os.environ", environment), mock_gpus(gpus), mock.patch("torch.set_num_threads"):  # noqa: SIM117
        with mock.patch("torch.distributed.init_process_group") as init:
            assert tm.init_distributed()[1] == init.call_args.kwargs["device_id"] == torch.device("cuda", expected)
    if environment is SRUN:
        assert init.call_args.kwargs.items() >= {"init_method": "tcp://gpu07:1234", "rank": 5, "world_size": 8}.items()


def test_a_batch_script_without_srun_runs_alone_and_ranks_may_not_share_a_gpu():
    with mock.patch("torch.distributed.init_process_group", side_effect=AssertionError), mock_gpus():
        with mock.patch.dict("os.environ", {"SLURM_PROCID": "0", "SLURM_NTASKS": "8", "MASTER_ADDR": "first"}):
            assert tm.init_distributed()[0] is None
        crowded = mock.patch.dict("os.environ", BY_HAND | {"LOCAL_RANK": "1", "LOCAL_WORLD_SIZE": "2"}, clear=True)
        with crowded, mock.patch("torch.set_num_threads"), pytest.raises(tm.TritonMinerError, match="needs its own"):
            tm.init_distributed()


def test_significance_exchanges_only_on_the_graphs_gpu(nccl_group):
    nccl_group.config = "cuda:nccl"
    with mock_gpus(4):
        tm.significance(SAMPLE.graph("cuda:3"), "edge", samples=2, group=nccl_group)
    assert {device for device, _ in nccl_group.sent} == {torch.device("cuda", 3)}
