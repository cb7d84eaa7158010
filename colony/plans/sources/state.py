"""The state of a search for sources."""

import math
from bisect import bisect_left
from functools import cached_property
from typing import TypeAlias

import numpy as np
from msgspec import Struct, field

from colony.coordination.archive import Archived
from colony.coordination.state import Colony
from colony.plans.search import Search
from colony.plans.sources.life import Source, Version
from colony.refinement.peak import Peak
from likelihood.records import Array
from likelihood.service.views import View


class Candidate(Struct, eq=False):
    """A peak that may become a source."""

    peak: Peak
    contested: bool = False
    """Whether it has tried for the place of the nearest source."""


class State(Search, eq=False, kw_only=True, dict=True):
    """The sources and the counts of surveys change only through methods, which keep indexes up."""

    sources: list[Source] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)
    edits: Array = field(default_factory=lambda: np.empty((0, 2)))
    """A row for each change to the subtracted signals: the source's id, and its place on the family
    axis. The number of rows is the data's version."""
    fruitless: dict[int, int] = field(default_factory=dict)
    """For each region, the surveys begun since it last gave something, if any."""
    due: set[int] = field(default_factory=set)
    """The ids of the sources that may have a step to take."""
    horizon: float = -math.inf
    """New data does not bear on the family axis before this, so no source there is refitted."""
    carried: list[Archived] = field(default_factory=list)
    """The best modes of earlier data's sources that are still to be refined, earliest first."""
    expected: list[Archived] = field(default_factory=list)
    """All that were carried over from the last data, to tell which of them this data has lost."""
    dismissals: list[float] = field(default_factory=list)
    """Where on the family axis the dismissed sources of this data were first admitted."""

    def source(self, number: int | None) -> Source | None:
        """Give the source with this id, unless it has been dismissed."""
        place = self._place(number)
        return None if place is None else self.sources[place]

    def signals(self, without: int | None = None) -> Array:
        """Give a row for each source's signal, leaving out that of the source with this id."""
        place = self._place(without)
        rows = self._signals if place is None else np.delete(self._signals, place, axis=0)
        return rows if len(rows) else View().signals

    def seen_by(self, number: int | None) -> Version:
        """Give the present data as the source with this id sees it."""
        return Version(len(self.edits), self.signals(without=number))

    def add(self, source: Source) -> None:
        """Subtract a new source, whose id must be the highest."""
        earlier = self._signals.reshape(-1, len(source.signal))
        self.__dict__["_signals"] = np.vstack([earlier, source.signal])
        self.sources.append(source)

    def drop(self, source: Source) -> None:
        self.__dict__["_signals"] = self.signals(without=source.id)
        self.sources.remove(source)

    def update(self, source: Source, signal: Array) -> None:
        self.__dict__["_signals"] = rows = self._signals.copy()  # Jobs may hold the old ones.
        rows[self._place(source.id)] = source.signal = signal

    def regions(self, colony: Colony) -> Array:
        """Give a row for each region: its two ends on the family axis, and its `fruitless`."""
        if "_regions" not in self.__dict__:
            axis, counts = colony.traits.family_axis, self.fruitless
            spans = enumerate((each.lower[axis], each.upper[axis]) for each in colony.regions)
            self.__dict__["_regions"] = np.array([(*span, counts.get(i, 0)) for i, span in spans])
        return self.__dict__["_regions"]

    def count_surveys(self, colony: Colony, region: int, fruitless: int) -> None:
        self.regions(colony)[region, 2] = self.fruitless[region] = fruitless

    def forget_regions(self) -> None:
        self.fruitless = {}
        self.__dict__.pop("_regions", None)

    def _place(self, number: int | None) -> int | None:
        if number is None:
            return None
        place = bisect_left(self.sources, number, key=lambda source: source.id)
        return place if place < len(self.sources) and self.sources[place].id == number else None

    @cached_property
    def _signals(self) -> Array:
        return np.array([source.signal for source in self.sources])


SourceColony: TypeAlias = Colony[State]
