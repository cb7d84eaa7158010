"""A memory of recent results, bounded in bytes."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_CAPACITY_BYTES = 256 * 2**20
"""Room for what some twenty mergers with harmonics take out of a year of data."""

_OVERHEAD_BYTES = 2_000


def _size(value: object) -> int:
    if isinstance(value, tuple | list):
        return sum(map(_size, value))
    return getattr(value, "nbytes", 0)


class Cache:
    """Keeps what was used last. It is empty after pickling, so each process fills its own."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._bytes = 0

    def __reduce__(self) -> tuple[type, tuple]:
        return Cache, ()

    def get(self, key: Hashable, compute: Callable[..., T], *arguments: Any) -> T:
        """`compute(*arguments)`, which the key must determine completely."""
        if entry := self._entries.get(key):
            self._entries.move_to_end(key)
            return entry[0]
        value = compute(*arguments)
        size = _size(value) + _OVERHEAD_BYTES
        self._entries[key] = value, size
        self._bytes += size
        while self._bytes > _CAPACITY_BYTES and len(self._entries) > 1:
            self._bytes -= self._entries.popitem(last=False)[1][1]
        return value
