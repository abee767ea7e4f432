"""Tells a table of counts, whose rows and columns are two kinds of node, from rows of edges with attributes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...runtime.advice import option
from ..raw import Array, Source
from .columns import Kind, Sample
from .headers import Pair, is_attribute_name, is_series, named_endpoints, paired_names
from .readings import Fit
from .sides import names_column

_MANY_ZEROS = 0.15  # a share that a column of ids reaches only in a tiny graph, or beside a hub
_WIDE = 5  # columns; edges seldom have so many attributes that are all counts
_VERY_WIDE = 8  # and hardly ever so many, whereas one of so many counts may well pass for an attribute


def incidence_fit(values: Array, names: Sequence[str] | None, has_row_names: bool) -> Fit:
    """`values` is a sample of the table's rows, without their names.

    Counts are often 0, in every column alike. An id seldom is, so the first two columns of edges stand out.
    """
    (rows, width), names = values.shape, () if names is None or is_series(names) else names
    if rows < 2 or width < 3 - has_row_names or (values < 0).any() or named_endpoints(names) or paired_names(names):
        return Fit.NO
    if np.isin(values, (0, 1)).all():
        return Fit.LIKELY if rows > 2 or has_row_names else Fit.NO
    zeros = (values == 0).mean(axis=0)
    if width < 3 or zeros[2:].mean() < _MANY_ZEROS or (width < _VERY_WIDE and _has_attributes(values, names)):
        return Fit.NO
    are_alike = zeros[:2].min() >= _MANY_ZEROS and zeros[:2].mean() >= zeros[2:].mean() / 2
    blank_starts = np.count_nonzero(~values[:, :2].any(axis=1))  # as edges, each is a loop at node 0
    if width >= _WIDE or has_row_names:
        is_likely = are_alike or blank_starts > max(1, rows / 20) or (width > max(rows, _WIDE) and zeros[:2].any())
    else:
        is_likely = are_alike and blank_starts > 1
    is_doubtful = values[:, :2].max() <= 2 * values[:, 2:].max() and zeros[:2].all() and (width > 3 or blank_starts)
    return Fit.LIKELY if is_likely else Fit.DOUBTFUL if is_doubtful else Fit.NO


def refuse_counts_as_ends(source: Source, sample: Sample, ends: Pair, line: int | None) -> None:
    """A title or a column of text hides such a table from the reader of matrices, and leaves it to that of edges."""
    places = [p for p in sample.places if sample[p].kind == Kind.INTEGERS and sample[p].distinct == sample[p].integers]
    places = [place for place in places if not sample[place].counts_rows]
    if not set(ends) < set(places):
        return
    values = np.array([[value if isinstance(value, int) else 0 for value in sample[p].values] for p in places], float)
    names = [name for place in places if (name := sample.name(place))]
    if incidence_fit(values.T, names if len(names) > 1 else None, has_row_names=False) == Fit.LIKELY:
        as_matrix = f"keep only that, and pass {option('format', 'matrix')} and {option('bipartite', True)}"
        cause = f"{sample.shown(*ends)} look like counts in an incidence matrix"
        raise source.error(f"{cause}; {as_matrix}, or if they are the ends pass {option('columns', ends)}", line)


def _has_attributes(values: Array, names: Sequence[str]) -> bool:
    """Whether the later columns are unlike the first two: by their names, by fractions, or by size, as years are."""
    are_named = bool(names) and (all(map(names_column, names[:2])) or any(map(is_attribute_name, names[2:])))
    are_fractions = (values % 1).any(axis=0)
    return are_named or are_fractions[2:].any() > are_fractions[:2].any() or values.min(0).max() > values[:, :2].max()
