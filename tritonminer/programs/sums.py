"""Joins as nests of weighted sums. `plan/joins` explains how they are found, and `explain` prints them."""

from __future__ import annotations

import functools
from collections.abc import Hashable

from .steps import Step, plan_data


@plan_data
class Sum:
    """Sums, over a step's candidates, their weight times the `factors`. `onward` leads on towards the roots."""

    step: Step
    factors: tuple[Sum, ...] = ()
    onward: Sum | None = None

    @functools.cached_property
    def steps(self) -> tuple[Step, ...]:
        """This sum's step and all that follow it, but not those inside tables."""
        return (self.step, *(step for part in (*self.factors, self.onward) if part for step in part.steps))

    @functools.cached_property
    def tables(self) -> tuple[tuple[int, Table], ...]:
        """Every table that it needs with its level, each after those that it is made from."""
        found: dict[tuple[int, Table], None] = {}
        for source in (source for step in self.steps for source in step.stored_sources()):
            assert isinstance(source.stored, Table)
            found |= dict.fromkeys([*source.stored.entry.tables, (source.level, source.stored)])
        return tuple(found)

    def tables_at(self, level: int) -> tuple[Hashable, ...]:
        return tuple(table for holder, table in self.tables if holder == level)


@plan_data
class Table:
    """For a row: the candidates of `step` that follow any candidate of `entry`, with the walks' summed weights."""

    entry: Sum
    step: Step

    @property
    def nested(self) -> Table | None:
        """If the walks take two steps before the key: the table for each candidate of `entry`, which `step` reads."""
        inner = self.step.within[0].stored
        return inner if isinstance(inner, Table) else None

    @property
    def steps(self) -> tuple[Step, ...]:
        return (*self.entry.steps, self.step, *(self.nested.steps if self.nested else ()))


@plan_data
class Program:
    coefficient: int
    start: Sum  # its step only filters and weighs the first vertex
    roots: tuple[int, ...]  # levels; none if only the grand total matters

    @functools.cached_property
    def steps(self) -> tuple[Step, ...]:
        in_tables = (step for _, table in self.start.tables for step in table.steps)
        return (*self.start.steps, *in_tables)

    @property
    def uses_common(self) -> bool:
        return any(source.common_with is not None for step in self.steps for source in step.within)

    @functools.cached_property
    def weights(self) -> tuple[Hashable, ...]:
        named = (weight for step in self.steps for weight in (step.weight, *(s.weight for s in step.within)))
        return tuple(dict.fromkeys(weight for weight in named if weight is not None))
