"""The default of `induced=`, which can be told from a caller's own `True`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..pattern import is_mined
from ..runtime.advice import warn_once


class _TrueByDefault(int):
    def __repr__(self) -> str:
        return "True"


BY_DEFAULT: Any = _TrueByDefault(True)


def warn_if_mined(patterns: Iterable[Any], induced: Any) -> None:
    if induced is BY_DEFAULT and any(map(is_mined, patterns)):
        warn_once(
            "frequent patterns are mined non-induced, but this call is induced by default, and may find fewer matches; "
            "pass induced=False to match them as they were mined, or induced=True"
        )
