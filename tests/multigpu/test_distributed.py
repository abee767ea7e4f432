"""Real processes under torchrun: Gloo over loopback, or NCCL where there are GPUs enough."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import oracle
import pytest
import torch

import tritonminer as tm

JOB = Path(__file__).parents[1] / "distributed_job.py"
PACKAGE = Path(tm.__file__).parent


def free_port():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        return free.getsockname()[1]


def torchrun(ranks, *arguments):
    launcher = [sys.executable, "-m", "torch.distributed.run", f"--nproc_per_node={ranks}", "--master_addr=127.0.0.1"]
    environment = os.environ | ({"CUDA_VISIBLE_DEVICES": ""} if torch.cuda.device_count() < ranks else {})
    if sys.platform == "linux":
        environment["GLOO_SOCKET_IFNAME"] = "lo"
    command = [*launcher, f"--master_port={free_port()}", *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900, check=False)


def assert_passed(job, ranks):
    assert job.returncode == 0, job.stderr
    assert job.stdout.count("passed") == ranks


@pytest.mark.parametrize("ranks", [2, *(pytest.param(ranks, marks=pytest.mark.thorough) for ranks in (1, 3, 8))])
def test_every_query_and_failure(ranks):
    assert_passed(torchrun(ranks, JOB, "queries"), ranks)


@pytest.mark.thorough
def test_no_iterator_leaves_a_collective_open():
    assert_passed(torchrun(2, JOB, "iterators"), 2)


@pytest.mark.thorough
def test_tasks_that_srun_starts_share_a_command(graph_file):
    job = {"SLURM_STEP_NUM_TASKS": "2", "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free_port())}
    job |= {"GLOO_SOCKET_IFNAME": "lo"} if sys.platform == "linux" else {}
    command = [sys.executable, "-m", "tritonminer", "count", graph_file, "triangle", "--json", "--device", "cpu"]
    tasks = [
        subprocess.Popen(command, env=os.environ | job | {"SLURM_PROCID": str(rank)}, stdout=subprocess.PIPE)
        for rank in range(2)
    ]
    first, second = (task.communicate(timeout=600)[0] for task in tasks)
    assert json.loads(first)["counts"] == {"triangle": 24} and not second


@pytest.mark.triton
@pytest.mark.thorough
def test_the_triton_backend():
    pytest.importorskip("triton")
    if torch.cuda.device_count() == 1:
        pytest.skip("needs two GPUs, or none")
    simulator = ["-m", "gpusim"] if os.environ.get("GPUSIM") == "1" else []
    assert_passed(torchrun(2, *simulator, JOB, "triton"), 2)


@pytest.mark.thorough
def test_a_rank_that_exits_within_a_query_tells_the_others():
    assert_passed(torchrun(2, JOB, "exits"), 2)


@pytest.mark.thorough
def test_a_rank_that_dies_gives_the_others_an_error():
    """It exits with status 0, so torchrun does not come to the rescue."""
    assert_passed(torchrun(2, JOB, "killed"), 1)


@pytest.fixture
def graph_file(write):
    return write("".join(f"{u} {v}\n" for u, v in oracle.mixed_sample(0).edges))


@pytest.mark.thorough
def test_the_command_writes_a_shard_for_each_rank(graph_file, tmp_path):
    job = torchrun(2, "-m", "tritonminer", "list", graph_file, "triangle", "-o", tmp_path / "out.txt", "--json")
    shards = [(tmp_path / f"out.rank{rank}.txt").read_text().splitlines() for rank in range(2)]
    assert all(shards)
    assert json.loads(job.stdout)["count"] == len({*shards[0], *shards[1]}) == 24


@pytest.mark.thorough
def test_the_command_prints_once(graph_file):
    job = torchrun(3, "-m", "tritonminer", "motifs", graph_file, 4, "--json")
    assert json.loads(job.stdout)["counts"] == {
        p.name: oracle.count(oracle.mixed_sample(0), p, True) for p in tm.motifs(4)
    }


def test_only_the_team_communicates():
    """The job above holds that one module to NCCL's collectives and dtypes."""
    users = {path.name for path in PACKAGE.rglob("*.py") if "import torch.distributed" in path.read_text()}
    assert users == {"team.py", "launch.py", "context.py", "devices.py"}
    for path in (
        PACKAGE / "multigpu" / "launch.py",
        PACKAGE / "cli" / "context.py",
        PACKAGE / "runtime" / "devices.py",
    ):
        assert not any(
            f"dist.{name}" in path.read_text() for name in ("all_", "broadcast", "reduce", "barrier", "send")
        )
