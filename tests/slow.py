"""Leaves some of a test's cases to the thorough suite, so that the quick one stays quick."""

import pytest


def thorough_for(slow, cases):
    """All the cases, with those in `slow` marked."""
    assert all(case in cases for case in slow)
    return [pytest.param(case, marks=pytest.mark.thorough) if case in slow else case for case in cases]


def seeds(quick, thorough, first=0):
    """`thorough` seeds from `first` on, of which the quick suite takes the first `quick`."""
    return thorough_for(range(first + quick, first + thorough), range(first, first + thorough))
