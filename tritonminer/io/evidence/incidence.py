"""Tells a table of counts, whose rows and columns are two kinds of node, from rows of edges with attributes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..raw import Array
from .headers import is_series, named_endpoints, paired_names
from .readings import Fit

_MANY_ZEROS = 0.15  # a share that a column of ids reaches only in a tiny graph, or beside a hub
_WIDE = 5  # columns; edges seldom have so many attributes that are all counts


def incidence_fit(values: Array, names: Sequence[str] | None, has_row_names: bool) -> Fit:
    """`values` is a sample of the table's rows, without their names.

    Counts are often 0, in every column alike. An id seldom is, so the first two columns of edges stand out.
    """
    rows, width = values.shape
    names = names or ()
    if (named_endpoints(names) or paired_names(names)) and not is_series(names):
        return Fit.NO
    if rows < 2 or width < 3 - has_row_names or (values < 0).any():
        return Fit.NO
    if np.isin(values, (0, 1)).all():
        return Fit.LIKELY if rows > 2 or has_row_names else Fit.NO
    zeros = (values == 0).mean(axis=0)
    if width < 3 or zeros[2:].mean() < _MANY_ZEROS:
        return Fit.NO
    are_alike = zeros[:2].min() >= _MANY_ZEROS and zeros[:2].mean() >= zeros[2:].mean() / 2
    blank_starts = np.count_nonzero(~values[:, :2].any(axis=1))  # as edges, each is a loop at node 0
    if width >= _WIDE or has_row_names:
        is_likely = are_alike or blank_starts > max(1, rows / 20) or (rows < width and zeros[:2].any())
    else:
        is_likely = are_alike and blank_starts > 1
    if is_likely:
        return Fit.LIKELY
    is_in_range = values[:, :2].max() <= 2 * values[:, 2:].max()
    return Fit.DOUBTFUL if is_in_range and zeros[:2].any() and (width > 3 or blank_starts) else Fit.NO
