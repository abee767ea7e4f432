"""Launches `evaluate_polynomials`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import Tensor

from ...programs.polynomials import AT_ITEM, STORE
from ..interface import PolynomialJob
from ..polynomials import PLACE_BITS, PLACE_MASK, tables_of
from . import polynomials
from .launcher import Scratch, Tallies, records
from .local_launch import LocalLauncher


def evaluate(launcher: LocalLauncher, job: PolynomialJob, budget: int) -> None:
    tables, out = tables_of(job.program, job.modulus), job.out
    factors = sorted(set(tables.factors.tolist()))

    def source(factor: int) -> Tensor:
        return (job.at_items if factor & PLACE_MASK == AT_ITEM else job.at_ends)[factor >> PLACE_BITS]

    reads = np.array([(f, source(f).data_ptr(), source(f).stride(0)) for f in factors], polynomials.READ)
    block_words = polynomials.BLOCK * (polynomials.SPARE_BLOCKS + max(factors, default=0) + 1)
    tallies = None if job.program.sink == STORE else Tallies(out, launcher.threads, budget)
    fields = {
        "first": job.items.start,
        "items": len(job.items),
        "numbering": launcher.numbering if job.reads_ends else 0,
    }
    fields |= {"modulus": job.modulus, "sink": job.program.sink, "shared": bool(tallies and tallies.shared)}
    fields |= {"item_stride": out.stride(0), "column_stride": out.stride(1)}

    def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
        thread_fields = {
            "grain": max(grain, polynomials.BLOCK),
            "out": tallies.for_next_thread() if tallies else out.data_ptr(),
            "ends": scratch.words("ends", polynomials.BLOCK),
            "blocks": scratch.words("blocks", block_words, cleared=False),
        }
        return records(polynomials.JOB, fields | thread_fields), reads, *tables

    launcher.launch(
        polynomials.evaluate_polynomials, len(job.items), len(tables.factors) + len(tables.terms), arguments
    )
    if tallies:
        tallies.merge()
