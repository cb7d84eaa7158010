"""What sets a lasting cluster apart from the others."""

from msgspec import Struct


class Island(Struct, frozen=True):
    """Where a field is None, the rules decide."""

    moves: tuple[str, ...] | None = None
    """Only the names of the `Operators`."""
    heat: float | None = None
    organisms: int | None = None
