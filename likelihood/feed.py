"""Data that keeps arriving, and the alerts that a search of it raises."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

from msgspec import Struct, field

from likelihood.problem import Description, Problem
from likelihood.records import Array


class Alert(Struct, frozen=True, kw_only=True):
    """News of one source, once a delivery has been searched: a line of `alerts.jsonl`.

    Attributes:
        data_end_seconds: The end of the data that it is based on.
        source: The source's number, which stays the same for its whole life.
        status: One of coming, merged or retracted. A retraction repeats the last figures.
        snr: Its signal-to-noise ratio so far.
        parameters: The best estimates. Those that have `intervals` are the posterior's medians.
        sigma: Their errors. Where there is an interval, 1.645 σ is half its width.
        intervals: The posterior's 5%, 50% and 95%, for a source that is still to merge.
    """

    data_end_seconds: float
    source: int = 0
    status: Literal["coming", "merged", "retracted"]
    snr: float
    parameters: dict[str, float]
    sigma: dict[str, float]
    intervals: dict[str, tuple[float, float, float]] = field(default_factory=dict)


class Delivery(NamedTuple):
    """All the data so far. The family axis of its problem is time, in seconds."""

    problem: Problem
    coverage: Array
    """Rows of the start and the end of each stretch that has come."""
    since: float
    """The earliest source on which what is new in it bears; infinite if nothing is."""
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
