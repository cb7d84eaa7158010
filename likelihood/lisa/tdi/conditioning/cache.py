"""A cache that is bounded in bytes, and drops the least recently used result first."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, TypeVar

from cachetools import LRUCache

from likelihood.lisa.tdi.conditioning import tuning

T = TypeVar("T")

_OVERHEAD_BYTES = 2_000
"""An allowance for each entry's key and Python objects, so that small entries count too."""


def _size(value: object) -> int:
    if isinstance(value, tuple | list):
        return sum(map(_size, value))
    return getattr(value, "nbytes", 0)


class Cache:
    """A cache of arrays and tuples of them. It pickles as empty, so each process fills its own."""

    def __init__(self) -> None:
        self._entries: LRUCache = LRUCache(tuning.CACHE_BYTES, lambda v: _size(v) + _OVERHEAD_BYTES)

    def __reduce__(self) -> tuple[type, tuple]:
        return Cache, ()

    def get(self, key: Hashable, compute: Callable[..., T], *arguments: Any) -> T:
        """Return `compute(*arguments)`, or its stored result. The key must determine it fully."""
        if key in self._entries:
            return self._entries[key]
        value = compute(*arguments)
        with suppress(ValueError):  # It is larger than the whole cache.
            self._entries[key] = value
        return value
