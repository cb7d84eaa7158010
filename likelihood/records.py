"""Typed records as msgpack, with NumPy arrays and random streams as extension types."""

from functools import cache
from typing import Any, TypeAlias, TypeVar

import msgspec
import numpy as np

Array: TypeAlias = np.ndarray
T = TypeVar("T")

_ARRAY, _STREAM = 1, 2


def _pack_extension(value: object) -> object:
    if isinstance(value, np.ndarray):
        fields = (value.dtype.str, value.shape, value.tobytes())
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(fields))
    if isinstance(value, np.random.Generator):
        # JSON, because the state's 128-bit integers do not fit msgpack's.
        return msgspec.msgpack.Ext(_STREAM, msgspec.json.encode(value.bit_generator.state))
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"a record cannot hold a {type(value).__name__}")


def _unpack_extension(code: int, data: memoryview) -> object:
    if code == _ARRAY:
        dtype, shape, raw = msgspec.msgpack.decode(data)
        return np.frombuffer(raw, dtype).reshape(shape).copy()
    if code == _STREAM:
        stream = np.random.PCG64(0)
        stream.state = msgspec.json.decode(data)
        return np.random.Generator(stream)
    raise msgspec.DecodeError(f"unknown extension type {code}")


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_pack_extension)


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder:
    return msgspec.msgpack.Decoder(kind, ext_hook=_unpack_extension)


def pack(record: object) -> bytes:
    """Encode a record."""
    return _ENCODER.encode(record)


def unpack(data: bytes, kind: Any) -> Any:
    """Decode a record and check it against the type `kind`."""
    return _decoder(kind).decode(data)


def clone(record: T, kind: Any = None) -> T:
    """A deep copy that shares nothing with the record. A generic one needs its `kind`."""
    return unpack(pack(record), kind or type(record))
