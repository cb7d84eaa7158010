"""The checks on their options that the built-in policies share."""

from numbers import Integral, Real
from typing import Any, get_args

from likelihood.errors import InputError


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def require_at_least_one(**options: int) -> None:
    for name, value in options.items():
        if not is_whole(value) or value < 1:
            raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")


def require_between(lowest: float, highest: float, **options: Any) -> None:
    for name, value in options.items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{name} must be a number, not {value!r}")
        if not lowest <= float(value) <= highest:
            raise InputError(f"{name} must be from {lowest} to {highest}, not {value!r}")


def require_one_of(literal: object, **options: object) -> None:
    choices = get_args(literal)
    for name, value in options.items():
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
