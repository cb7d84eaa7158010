"""Why a cluster was founded."""

from typing import Literal, TypeAlias

from msgspec import Struct

Kind: TypeAlias = Literal[
    "explore", "stray", "pioneer", "confirm", "rival", "review", "jump", "refit"
]


class Purpose(Struct, frozen=True):
    """It travels with the cluster, and comes back to the plan with its peak."""

    kind: Kind = "explore"
    source: int | None = None
    mode: int | None = None
    version: int = 0
    """Of the data that the cluster sees."""
    survey: int = 0
    value_alone: float = 0.0
    """The value as a source of its own of a rival, or of a peak that is to be confirmed."""
