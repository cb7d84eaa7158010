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
from colony.refinement.peak import Peak
from likelihood.records import Array
from likelihood.service.evaluator import View


class Version(Struct, frozen=True, eq=False):
    """The data at one time, as one source sees it."""

    number: int
    others: Array


class Source(Struct, eq=False):
    id: int
    """The number of the edit that brought it in."""
    signal: Array
    jumps: Array | None
    """The symmetry jumps that are still to be tried."""
    jumped: bool = False
    """Whether the first of them have been tried."""
    jump_rounds: int = 0
    refits: int = 0
    reviews: int = 0
    reappraised: bool = False
    """Whether the problem has been asked for alternatives to it."""
    has_alternatives: bool = False
    """Whether it gave any. They stand in for the jumps."""
    jumping_on: Version | None = None
    """The data that its best mode was fitted to, while it jumps: other data would give a jump a
    value that cannot be compared with that mode's."""
    overshadowed: bool = False
    """Whether a far louder source has come since it was last tried as a piece of such a one."""
    retrials: int = 0
    """Of faint sources beside it, as pieces of it."""
    tenure: int = 0
    """How many more than the usual few have been dismissed at its place. With any, it is harder to
    replace and prompts no new surveys: fits of a glitch would otherwise take turns for ever."""
    rests: bool = False
    """Whether it stays as it was fitted to earlier data, to be refined with later data."""


class Candidate(Struct, eq=False):
    """A peak that may become a source."""

    peak: Peak
    contested: bool = False
    """Whether it has tried for the place of the nearest source."""


class Edit(Struct, frozen=True):
    """A change to the subtracted signals. Their count is the data's version."""

    source: int
    coordinate: float


class State(Search, eq=False, kw_only=True, dict=True):
    """Its lists change only through its methods, which keep the indexes up."""

    sources: list[Source] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)
    edits: list[Edit] = field(default_factory=list)
    fruitless: dict[int, int] = field(default_factory=dict)
    """For each region, the surveys begun since it last gave something, if any."""
    due: set[int] | None = None
    """The sources that may need tending; None stands for all."""
    horizon: float = -math.inf
    """Sources before this on the family axis are closed: new data no longer bears on them."""
    carried: list[Archived] = field(default_factory=list)
    """The best modes of earlier data's sources that are still to be refined, earliest first."""
    expected: list[Archived] = field(default_factory=list)
    """All that were carried over from the last data, to tell which of them this data has lost."""
    dismissals: list[float] = field(default_factory=list)
    """Where on the family axis the dismissed sources of this data were first admitted."""

    def source(self, number: int | None) -> Source | None:
        """The one with this id, unless it has been dismissed."""
        place = self._place(number)
        return None if place is None else self.sources[place]

    def signals(self, without: int | None = None) -> Array:
        """Those of all sources but one."""
        place = self._place(without)
        rows = self._signals if place is None else np.delete(self._signals, place, axis=0)
        return rows if len(rows) else View().signals

    def add(self, source: Source) -> None:
        """Its id must be the highest."""
        earlier = self._signals.reshape(-1, len(source.signal))
        self.__dict__["_signals"] = np.vstack([earlier, source.signal])
        self.sources.append(source)

    def drop(self, source: Source) -> None:
        self.__dict__["_signals"] = self.signals(without=source.id)
        self.sources.remove(source)

    def update(self, source: Source, signal: Array) -> None:
        self.__dict__["_signals"] = rows = self._signals.copy()  # Jobs may hold the old ones.
        rows[self._place(source.id)] = source.signal = signal

    def admitted_at(self, source: Source) -> float:
        """Where on the family axis it began, however far it has moved since."""
        return self.edits[source.id].coordinate

    def edits_since(self, version: int) -> Array:
        """Rows of each one's source and coordinate."""
        table = self.__dict__.get("_edits", np.empty((0, 2)))
        if new := [(edit.source, edit.coordinate) for edit in self.edits[len(table) :]]:
            self.__dict__["_edits"] = table = np.vstack([table, new])
        return table[version:]

    def regions(self, colony: Colony) -> Array:
        """Rows of each one's span on the family axis, and its `fruitless` surveys."""
        if "_regions" not in self.__dict__:
            axis = colony.traits.family_axis
            self.__dict__["_regions"] = np.array(
                [
                    (region.lower[axis], region.upper[axis], self.fruitless.get(index, 0))
                    for index, region in enumerate(colony.regions)
                ]
            )
        return self.__dict__["_regions"]

    def count_surveys(self, colony: Colony, region: int, fruitless: int) -> None:
        self.regions(colony)[region, 2] = self.fruitless[region] = fruitless

    def forget_regions(self) -> None:
        self.fruitless = {}
        self.__dict__.pop("_regions", None)

    def to_tend(self) -> set[int]:
        if self.due is None:
            self.due = {source.id for source in self.sources}
        return self.due

    def _place(self, number: int | None) -> int | None:
        if number is None:
            return None
        place = bisect_left(self.sources, number, key=lambda source: source.id)
        return place if place < len(self.sources) and self.sources[place].id == number else None

    @cached_property
    def _signals(self) -> Array:
        return np.array([source.signal for source in self.sources])


SourceColony: TypeAlias = Colony[State]
