"""A warning as a record, so that code can tell its kind without reading its words."""

from collections.abc import Callable

from msgspec import Struct


class Caveat(Struct, frozen=True):
    """Something to know before trusting a result. It prints as its text.

    Args:
        code: Its kind, such as "misfit". The words may change between releases, but this does not.
        text: What the result says.
    """

    code: str
    text: str

    def __str__(self) -> str:
        return self.text


Tell = Callable[[str | Caveat], None]
"""It takes what the user should know of the data. A `Caveat` is also a warning of the result."""


def as_caveat(warning: Caveat | str) -> Caveat:
    """Give a model's warning in plain text the code "model"."""
    return warning if isinstance(warning, Caveat) else Caveat("model", warning)
