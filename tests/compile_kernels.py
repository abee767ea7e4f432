"""Compiles recorded launches for GPUs that need not be present: `python compile_kernels.py LAUNCHES.pickle`.

It is a process of its own because Triton cannot compile once its interpreter is switched on.
"""

import importlib
import json
import multiprocessing
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import triton
from triton.backends.compiler import GPUTarget

from tritonminer.kernels.gpu.launch import OPTIONS, WARP_LANES

TARGETS = [GPUTarget("cuda", 80, 32), GPUTarget("cuda", 90, 32), GPUTarget("hip", "gfx942", 64)]


def spilled_bytes(cubin):
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        usage = subprocess.check_output([triton.knobs.nvidia.cuobjdump.path, "-res-usage", file.name], text=True)
    return sum(int(re.search(rf"{space}:(\d+)", usage)[1]) for space in ("STACK", "LOCAL"))


def compile_for(target, path):
    driver = SimpleNamespace(
        get_current_target=lambda: target, get_current_device=lambda: 0, get_current_stream=lambda _: 0
    )
    triton.runtime.driver.set_active(driver)
    variants = {}
    for module, name, arguments, named in pickle.loads(Path(path).read_bytes()):
        kernel = getattr(importlib.import_module(module), name)
        compiled = kernel.run(*arguments, **named, LANES=WARP_LANES, **OPTIONS, grid=(1,), warmup=True)
        variants[compiled.hash] = name, compiled
    return [
        {
            "kernel": name,
            "target": target.arch,
            "bytes": len(compiled.kernel),
            "spilled": spilled_bytes(compiled.asm["cubin"]) if target.backend == "cuda" else 0,
        }
        for name, compiled in variants.values()
    ]


def main(path):
    with multiprocessing.get_context("fork").Pool(len(TARGETS), maxtasksperchild=1) as pool:
        reports = pool.starmap(compile_for, [(target, path) for target in TARGETS], chunksize=1)
    print(json.dumps([row for report in reports for row in report]))


if __name__ == "__main__":
    main(sys.argv[1])
