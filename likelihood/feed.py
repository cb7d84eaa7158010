"""Data that keeps arriving."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from likelihood.alert import Alert
from likelihood.problem import Description, Problem
from likelihood.records import Array


class Delivery(NamedTuple):
    """All the data so far. The family axis of its problem is time, in seconds."""

    problem: Problem
    coverage: Array
    """Rows of the start and the end of each stretch that has come."""
    since: float
    """The earliest source on which what is new in it bears; infinite if nothing is."""
    until: float
    """Known sources after this are so far ahead that they rest until a later delivery."""
    end_seconds: float


class Feed(Protocol):
    """What a model gives to a run that follows its data."""

    @property
    def blank(self) -> Problem:
        """It stands in until there is data. Only its traits are used."""

    def poll(self, searched: Array, signals: Array) -> Delivery | None:
        """Take in what has arrived. None if that is nothing, which must be found out cheaply.

        `searched` is the coverage of the last delivery that was searched, maybe in an earlier
        sitting, and `signals` are the known sources'.
        """

    def alert(self, modes: Sequence[Description], end_seconds: float) -> Alert:
        """Of a source with these modes, the best first. Its number is left to the caller."""

    def separation(self, earlier: Alert, later: Alert) -> float:
        """Below 1 if the two can be of one source, and the lower the likelier."""
