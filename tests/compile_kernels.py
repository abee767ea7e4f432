"""Compiles recorded launches for GPUs that need not be present: `python compile_kernels.py LAUNCHES.pickle`."""

import json
import multiprocessing
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import triton

from tritonminer.kernels.gpu.ahead import compile_for

ARCHITECTURES = ["sm_70", "sm_75", "sm_80", "sm_90", "gfx942"]


def spilled_bytes(cubin):
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        usage = subprocess.check_output([triton.knobs.nvidia.cuobjdump.path, "-res-usage", file.name], text=True)
    return sum(int(re.search(rf"{space}:(\d+)", usage)[1]) for space in ("STACK", "LOCAL"))


def report_on(architecture, path):
    return [
        {
            "kernel": compiled.name,
            "target": architecture,
            "bytes": len(compiled.kernel),
            "spilled": spilled_bytes(compiled.asm["cubin"]) if "cubin" in compiled.asm else 0,
        }
        for compiled in compile_for(architecture, pickle.loads(Path(path).read_bytes()))
    ]


def main(path, *architectures):
    jobs = [(architecture, path) for architecture in architectures or ARCHITECTURES]
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        reports = pool.starmap(report_on, jobs, chunksize=1)
    print(json.dumps([row for report in reports for row in report]))


if __name__ == "__main__":
    main(*sys.argv[1:])
