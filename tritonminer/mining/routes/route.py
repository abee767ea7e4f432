"""A route is one way to answer a query. `choose.py` chooses it, and it runs and describes itself.

A route has a method for each kind of question that it answers, and gives up by returning `None` on every rank.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from ...kernels import resolve_backend
from ...kernels.names import Kernels
from ...runtime.devices import HOST
from ..request import Request
from ..resources import Resources
from ..site import Site


class Place(NamedTuple):
    device: torch.device
    backend: str
    scope: str | None = None  # how much of the graph a route has before it at a time, if not all


ON_HOST = Place(HOST, "cpu")


class Route(abc.ABC):
    reason: str  # why it was chosen
    work = math.inf  # in list elements, after which it gives up
    fixed_kernels: tuple[Kernels, ...] = ()  # of a route whose kernels depend on no plan

    @property
    @abc.abstractmethod
    def name(self) -> str: ...

    @property
    @abc.abstractmethod
    def place(self) -> Place: ...

    def kernels(self) -> Iterable[Kernels]:
        """What it launches, if the graph has matches to find."""
        return self.fixed_kernels

    def plan(self) -> Iterable[str]:
        """How it goes about its work, as lines of text."""
        return ()

    def inner_routes(self) -> Iterator[tuple[str, Iterable[Route]]]:
        """The routes that it tries for a part of its own work, under a title that says which part."""
        yield from ()

    def __str__(self) -> str:
        scope = f", over {self.place.scope}" if self.place.scope else ""
        allowance = "" if self.work == math.inf else f", for up to {self.work:.2g} list elements"
        return f"{self.name} on {self.place.device}{scope}{allowance}: {self.reason}"


@dataclass
class EngineRoute(Route):
    """A route on the prepared graph."""

    site: Site
    _: KW_ONLY
    reason: str

    @property
    def request(self) -> Request:
        return self.site.request

    @property
    def resources(self) -> Resources:
        return self.site.resources

    @property
    def place(self) -> Place:
        backend = resolve_backend(self.resources.choices.backend, self.site.device)
        return Place(self.site.device, backend, "one part after another" if self.site.in_parts else None)

    def no_matches(self) -> Tensor:
        return torch.empty((0, self.request.shapes[0].size), dtype=torch.int64, device=self.request.graph.device)


class Counting(Route):
    @abc.abstractmethod
    def counts(self) -> list[int] | None:
        """The matches of each pattern, up to its symmetries, or its homomorphisms. Every rank gets them."""


class Matching(Route):
    @abc.abstractmethod
    def rows(self) -> Tensor | None:
        """This rank's matches of the one pattern, up to the request's limit for all the ranks together."""

    def batches(self) -> Iterable[Tensor] | None:
        """This rank's matches, in batches that are not empty."""
        if (rows := self.rows()) is None:
            return None
        return [rows] if len(rows) else []

    def finds_any(self) -> bool | None:
        """Whether this rank finds a match."""
        rows = self.rows()
        return None if rows is None else len(rows) > 0


class Tabling(Route):
    @abc.abstractmethod
    def table(self) -> Tensor | None:
        """The features: scaled, in the caller's order, and on the graph's device. Every rank gets them."""
