"""The dicts that queries return."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from ..errors import InputError
from ..pattern import Pattern, as_pattern

Value = TypeVar("Value")


class ByPattern(dict[Any, Value]):
    """A dict keyed by patterns, which also answers to a pattern's name or text."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        """This class is private, so no pickle may name it."""
        return (dict, (dict(self),)) if type(self) is ByPattern else super().__reduce_ex__(protocol)

    def _own_key(self, key: Any) -> Any:
        try:
            return as_pattern(key) if isinstance(key, str) else key
        except InputError:
            return key

    def __missing__(self, key: Any) -> Value:
        if not super().__contains__(own := self._own_key(key)):
            raise KeyError(key)
        return self[own]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or super().__contains__(self._own_key(key))

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def by_pattern(patterns: Sequence[Any], values: Iterable[Value]) -> dict[Any, Value]:
    """The values by the patterns as the caller gave them. Text alone keys a plain dict, which any library can store."""
    has_patterns = any(isinstance(pattern, Pattern) for pattern in patterns)
    return (ByPattern if has_patterns else dict)(zip(patterns, values))
