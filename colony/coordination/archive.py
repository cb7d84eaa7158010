"""The modes found so far, and the sources that they belong to."""

from bisect import bisect, bisect_left, insort
from collections import defaultdict
from functools import cached_property

import numpy as np
from msgspec import Struct, field

from colony.evolution.shape import marginal_sigma
from colony.posterior.reheating import LEAST_HEATED_VALUE
from colony.refinement.identity import MISFIT_SHARE
from colony.refinement.peak import Known, Peak, final_tolerance
from likelihood.problem import Traits
from likelihood.records import Array

NEWS = 1.0
"""A fit of a known mode that is better by this much counts as a find."""
MISFIT_HEAT = 0.5
"""A fit hides about as much of its model's error as it leaves, spread over a few parameters."""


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
    is_stepped: bool = False

    @property
    def misfit(self) -> float:
        """For a source's best mode, what a perfect model would gain, if the problem can tell."""
        return self.noise / MISFIT_SHARE

    def heat(self, traits: Traits) -> float:
        """For a source's best mode: what widens its posterior, to allow for its misfit."""
        most = max(self.value / LEAST_HEATED_VALUE - 1, 0.0)
        return 1 + min(MISFIT_HEAT * self.misfit, most) * traits.reheated

    def polished(self, traits: Traits) -> bool:
        return bool(self.tolerance <= 2 * final_tolerance(self.value, self.noise, traits))


class Archive(Struct, eq=False, dict=True):
    dimension: int
    modes: list[Archived] = field(default_factory=list)
    """Best first."""
    next_id: int = 0
    revision: int = 0

    @property
    def known(self) -> Known:
        ids, values, points = np.split(self._table[:, : 2 + self.dimension], [1, 2], axis=1)
        return Known(ids[:, 0].astype(int), points, values[:, 0], self._noise)

    @property
    def sigma(self) -> Array:
        """Each mode's width along each axis."""
        return self._table[:, 2 + self.dimension :]

    def as_known(self, modes: list[Archived]) -> Known:
        return Known(
            np.array([mode.id for mode in modes], dtype=int),
            np.array([mode.point for mode in modes]).reshape(-1, self.dimension),
            np.array([mode.value for mode in modes]),
            self._noise,
        )

    def of(self, source: int | None) -> list[Archived]:
        return self._by_source[source].copy()

    def get(self, mode_id: int | None) -> Archived | None:
        return None if mode_id is None else self._by_id.get(mode_id)

    def enter(
        self, peak: Peak, source: int | None = None, instead_of: int | None = None
    ) -> Archived:
        """Archive a peak as a new mode, or as a better fit of an old one, which keeps its id."""
        mode_id = self.next_id if instead_of is None else instead_of
        self.next_id += instead_of is None
        credits = peak.purpose.credits
        old = self.get(instead_of)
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
            peak.is_stepped,
        )
        self.put(mode)
        return mode

    def put(self, mode: Archived) -> None:
        """Add a mode, in place of any with its id."""
        self.remove(mode.id)
        place = bisect(self.modes, -mode.value, key=_depth)
        self.__dict__["_table"] = np.insert(self._table, place, _row(mode), axis=0)
        insort(self._by_source[mode.source], mode, key=_depth)
        self._by_id[mode.id] = mode
        self.modes.insert(place, mode)
        self.revision += 1

    def remove(self, mode_id: int | None) -> None:
        if (mode := self.get(mode_id)) is None:
            return
        place = self.modes.index(mode, bisect_left(self.modes, -mode.value, key=_depth))
        self.__dict__["_table"] = np.delete(self._table, place, axis=0)
        self._by_source[mode.source].remove(mode)
        del self._by_id[mode.id], self.modes[place]
        self.revision += 1

    @property
    def roughness(self) -> float:
        """The likelihood's numerical scatter at the best mode."""
        return self._noise if self.modes and not self.modes[0].is_stepped else 0.0

    @property
    def _noise(self) -> float:
        return self.modes[0].noise if self.modes else 0.0

    # These indexes are not saved. Each change keeps them up, so they are never built again.
    @cached_property
    def _table(self) -> Array:
        return np.reshape([_row(mode) for mode in self.modes], (-1, 2 + 2 * self.dimension))

    @cached_property
    def _by_id(self) -> dict[int, Archived]:
        return {mode.id: mode for mode in self.modes}

    @cached_property
    def _by_source(self) -> dict[int | None, list[Archived]]:
        found = defaultdict[int | None, list[Archived]](list)
        for mode in self.modes:
            found[mode.source].append(mode)
        return found


def _depth(mode: Archived) -> float:
    return -mode.value


def _row(mode: Archived) -> Array:
    return np.concatenate([[mode.id, mode.value], mode.point, marginal_sigma(mode.axes)])
