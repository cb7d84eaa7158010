"""A cache that is bounded in bytes, and drops the least recently used result first."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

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
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._bytes = 0

    def __reduce__(self) -> tuple[type, tuple]:
        return Cache, ()

    def get(self, key: Hashable, compute: Callable[..., T], *arguments: Any) -> T:
        """Return `compute(*arguments)`, or its stored result. The key must determine it fully."""
        if entry := self._entries.get(key):
            self._entries.move_to_end(key)
            return entry[0]
        value = compute(*arguments)
        size = _size(value) + _OVERHEAD_BYTES
        self._entries[key] = value, size
        self._bytes += size
        while self._bytes > tuning.CACHE_BYTES and len(self._entries) > 1:
            self._bytes -= self._entries.popitem(last=False)[1][1]
        return value
