"""Why a cluster was founded, and what has helped it since."""

from typing import Literal, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from colony.evolution.mechanisms import FOUNDING, JUMPS, REFITS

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
    origin: str | None = None
    """The mechanism that founded it, unless that follows from its kind."""
    helpers: tuple[str, ...] = ()
    """The mechanisms that have given it a fitter elite."""
    only_fit: bool = False
    """Whether it began at the only alternative that the problem gave, which then has no others."""
    island: int | None = None
    """Its number, if it lasts for the whole run. Its `version` is then its era."""

    @property
    def credits(self) -> tuple[str, ...]:
        """The mechanisms that have led to its peak, the founding one first."""
        return (self.origin or (JUMPS if self.kind == "jump" else FOUNDING), *self.helpers)

    @property
    def payer(self) -> str:
        """The mechanism whose cost its climb is."""
        return REFITS if self.kind in ("confirm", "rival", "review", "refit") else self.credits[0]

    def helped_by(self, mechanism: str) -> "Purpose":
        known = mechanism in self.credits
        return self if known else replace(self, helpers=(*self.helpers, mechanism))

    def sequel(self, kind: Kind, value_alone: float, source: int | None = None) -> "Purpose":
        """That of a further climb from its peak, which keeps the credits."""
        origin, *helpers = self.credits
        return Purpose(kind, source, value_alone=value_alone, origin=origin, helpers=tuple(helpers))
