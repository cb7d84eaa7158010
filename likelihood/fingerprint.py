"""A digest of data passed in Python, so that a resumed run notices a change."""

import hashlib
from collections.abc import Iterator, Mapping
from numbers import Number
from pathlib import PurePath
from types import SimpleNamespace

import numpy as np

DEEPEST = 8
"""Containers are followed this far, which also ends a cycle."""


def fingerprint(data: object) -> str:
    """The same for equal numbers, text, arrays and containers of them, in any process.

    Any other object counts only by its class, as it may hold caches and addresses.
    """
    digest = hashlib.sha256()
    for part in _parts(data, DEEPEST):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()


def _parts(data: object, depth: int) -> Iterator[bytes]:
    if data is None or isinstance(data, Number | str | bytes | PurePath):
        yield repr(data.item() if isinstance(data, np.generic) else data).encode()
        return
    if isinstance(data, SimpleNamespace) or hasattr(type(data), "__dataclass_fields__"):
        names = getattr(data, "__dataclass_fields__", None) or vars(data)
        data = {name: getattr(data, name, None) for name in names}
    elif hasattr(type(data), "__array__"):
        array = np.asarray(data)
        if not array.dtype.hasobject:
            yield from (f"{array.dtype}{array.shape}".encode(), array.tobytes())
            return
        data = array.tolist()
    if isinstance(data, Mapping):
        data = sorted(data.items(), key=lambda item: str(item[0]))
    if isinstance(data, list | tuple) and depth:
        yield f"[{len(data)}".encode()
        for item in data:
            yield from _parts(item, depth - 1)
    else:
        yield type(data).__qualname__.encode()
