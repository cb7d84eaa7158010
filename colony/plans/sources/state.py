"""The state of a search for sources."""

from typing import TypeAlias

from msgspec import Struct, field

from colony.coordination.state import Colony
from colony.plans.search import Search
from colony.refinement.peak import Peak
from likelihood.records import Array


class Version(Struct, frozen=True, eq=False):
    """The data at one time, as one source sees it."""

    number: int
    others: Array


class Source(Struct, eq=False):
    id: int
    signal: Array
    jumps: Array | None
    """The symmetry jumps that are still to be tried."""
    jumped: bool = False
    """Whether the first of them have been tried."""
    jump_rounds: int = 0
    refits: int = 0
    tested: int = 0
    """The edits up to here have been tried as the cause of it."""
    reviews: int = 0
    reappraised: bool = False
    """Whether the problem has been asked for alternatives to it."""
    has_alternatives: bool = False
    """Whether it gave any. They stand in for the jumps."""
    jumping_on: Version | None = None
    """The data that its best mode was fitted to, while it jumps: other data would give a jump a
    value that cannot be compared with that mode's."""


class Candidate(Struct, eq=False):
    """A peak that may become a source."""

    peak: Peak
    contested: bool = False
    """Whether it has tried for the place of the nearest source."""


class Edit(Struct, frozen=True):
    """A change to the subtracted signals. Their count is the data's version."""

    source: int
    coordinate: float
    value: float = 0.0
    """The log-likelihood of a source that this edit adds."""


class State(Search, eq=False, kw_only=True):
    sources: list[Source] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)
    edits: list[Edit] = field(default_factory=list)
    fruitless: dict[int, int] = field(default_factory=dict)
    """For each region, the surveys begun since it last gave something, if any."""

    def source(self, number: int | None) -> Source | None:
        """The one with this id, unless it has been dismissed."""
        return next((each for each in self.sources if each.id == number), None)


SourceColony: TypeAlias = Colony[State]
