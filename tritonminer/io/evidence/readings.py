"""The ways that a file could be read, how well each fits it, and the refusal when more than one is left."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...runtime.advice import either, option
from ..raw import Source


class Fit(enum.IntEnum):
    NO = 0
    DOUBTFUL = 1  # worth naming in an error, but never chosen
    POSSIBLE = 2  # nothing speaks against it, as is true of most files and a plain edge list
    LIKELY = 3  # the data has a regularity that only this reading explains
    CERTAIN = 4  # the file says so, or bears out the sizes that it declares


class Reading(NamedTuple):
    description: str
    options: Mapping[str, object]  # the arguments of `load` that ask for it
    fit: Fit = Fit.POSSIBLE

    def __str__(self) -> str:
        arguments = either(python=", ", command=" ").join(option(*pair) for pair in self.options.items())
        return f"{self.description} (pass {arguments})"


HEADER_OR_EDGE = Reading("a header", {"header": True}), Reading("an edge", {"header": False})


def undecided(source: Source, evidence: str, readings: Sequence[Reading], line: int | None = None) -> InputError:
    """`evidence` ends where the readings follow, as in "this can be read as"."""
    return source.error(f"{evidence} {' or '.join(map(str, readings))}", line)
