"""The border between a user's arithmetic and ours: what it returns, and how NumPy treats errors."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from likelihood.records import Array

_USERS_ERRORS: ContextVar[dict[str, Any] | None] = ContextVar("users_errors", default=None)


def as_floats(returned: Any) -> Array:
    """What `float` makes of each number in `returned`, in its shape. A masked number becomes NaN.

    `numpy.asarray` would drop a mask or a unit, so it reads only plain arrays, NumPy's or JAX's.

    Raises:
        TypeError: It holds anything but real numbers, such as a length, a truth value or text.
        ValueError: Its rows differ in length.
    """
    is_subclass = isinstance(returned, np.ndarray) and type(returned) is not np.ndarray
    if hasattr(returned, "__array_namespace__") and not is_subclass:
        returned = np.asarray(returned)
        if _kind(returned) in "fiu":
            return returned.astype(float)
    if isinstance(returned, np.ndarray) and returned.ndim:
        return np.reshape([as_floats(each) for each in returned.flat], returned.shape)
    if isinstance(returned, list | tuple) or (hasattr(returned, "ndim") and returned.ndim):
        return np.array([as_floats(each) for each in returned])
    if np.ma.is_masked(returned):
        return np.array(math.nan)
    if isinstance(returned, bool | str | bytes) or _kind(returned) in "bcSU":
        raise TypeError("it is no real number")
    return np.array(float(returned))


def _kind(number: Any) -> str:
    return getattr(getattr(number, "dtype", None), "kind", "O")


@contextmanager
def our_arithmetic() -> Iterator[None]:
    """Run under NumPy's default treatment of errors, whatever `numpy.seterr` the program has set.

    Weights that underflow to zero are routine in our code, and must not raise.
    """
    token = _USERS_ERRORS.set(dict(np.geterr()))
    try:
        with np.errstate(all="warn", under="ignore"):
            yield
    finally:
        _USERS_ERRORS.reset(token)


@contextmanager
def users_arithmetic() -> Iterator[None]:
    """Run a user's module under the program's own settings, and remember any that it makes."""
    with np.errstate(**users_errors()):
        yield
        if _USERS_ERRORS.get() is not None:
            _USERS_ERRORS.set(dict(np.geterr()))


def users_errors() -> dict[str, Any]:
    """The arguments of `numpy.errstate` under which a user's function expects to be called."""
    return _USERS_ERRORS.get() or dict(np.geterr())
