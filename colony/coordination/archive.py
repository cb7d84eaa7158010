"""The modes found so far, and the sources that they belong to."""

from functools import cached_property

import numpy as np
from msgspec import Struct, field

from colony.refinement.peak import Known, Peak, final_tolerance
from likelihood.problem import Traits
from likelihood.records import Array

NEWS = 1.0
"""A fit of a known mode that is better by this much counts as a find."""


class Archived(Struct, frozen=True, eq=False):
    """A mode in search coordinates, as its best fit left it."""

    id: int
    point: Array
    value: float
    axes: Array
    tolerance: float
    source: int | None = None
    version: int = 0
    """The version of the data that it was fitted to."""
    noise: float = 0.0
    log_prior: float | None = None
    credits: tuple[str, ...] = ()
    """The mechanisms that led to it."""

    def polished(self, traits: Traits) -> bool:
        return bool(self.tolerance <= 2 * final_tolerance(self.value, self.noise, traits))


class Archive(Struct, eq=False, dict=True):
    dimension: int
    modes: list[Archived] = field(default_factory=list)
    """Best first."""
    next_id: int = 0
    revision: int = 0

    @cached_property
    def known(self) -> Known:
        return self.as_known(self.modes)

    @cached_property
    def sigma(self) -> Array:
        """Each mode's width along each axis."""
        axes = np.array([mode.axes for mode in self.modes]).reshape(-1, *[self.dimension] * 2)
        return np.linalg.norm(axes, axis=2)

    def as_known(self, modes: list[Archived]) -> Known:
        return Known(
            np.array([mode.id for mode in modes], dtype=int),
            np.array([mode.point for mode in modes]).reshape(-1, self.dimension),
            np.array([mode.value for mode in modes]),
            self.modes[0].noise if self.modes else 0.0,
        )

    def of(self, source: int | None) -> list[Archived]:
        return [mode for mode in self.modes if mode.source == source]

    def get(self, mode_id: int | None) -> Archived | None:
        return next((mode for mode in self.modes if mode.id == mode_id), None)

    def enter(
        self, peak: Peak, source: int | None = None, instead_of: int | None = None
    ) -> Archived:
        """Archive a peak as a new mode, or as a better fit of an old one, which keeps its id."""
        mode_id = self.next_id if instead_of is None else instead_of
        self.next_id += instead_of is None
        old, credits = (
            self.get(instead_of) if instead_of is not None else None,
            peak.purpose.credits,
        )
        if old is not None and (peak.purpose.kind == "refit" or peak.value < old.value + NEWS):
            credits = old.credits
        mode = Archived(
            mode_id,
            peak.point,
            peak.value,
            peak.axes,
            peak.tolerance,
            source,
            peak.purpose.version,
            peak.noise,
            peak.log_prior,
            credits,
        )
        self.keep([*(other for other in self.modes if other.id != mode_id), mode])
        return mode

    def remove(self, mode_id: int | None) -> None:
        self.keep([mode for mode in self.modes if mode.id != mode_id])

    def keep(self, modes: list[Archived]) -> None:
        self.modes = sorted(modes, key=lambda mode: -mode.value)
        self.revision += 1
        self.__dict__.clear()
