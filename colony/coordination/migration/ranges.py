"""The range check that the built-in policies share."""

from likelihood.errors import InputError


def require_at_least_one(**settings: int) -> None:
    for name, value in settings.items():
        if not isinstance(value, int) or value < 1:
            raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
