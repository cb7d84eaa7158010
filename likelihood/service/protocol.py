"""The messages of the likelihood service."""

from enum import StrEnum

from msgspec import Struct

from likelihood.failure import Failure
from likelihood.problem import Region
from likelihood.records import Array
from likelihood.service.evaluator import Method, View


class Batch(Struct, frozen=True, eq=False):
    """Points to evaluate, or to scan within a region."""

    view: View
    points: Array
    vectorized: bool = True
    """False if it is known that the likelihood takes its points one at a time."""
    region: Region | None = None
    price: int = 1
    """The evaluations that one point costs."""
    method: Method = "log_likelihood"
    following: int = 0
    """The points that its caller has ready to send next."""
    row: tuple[int, ...] = ()
    """The shape of one point's answer."""


class Answer(Struct, frozen=True, eq=False):
    """Values or a failure. A batch that was cut short has its first few values, or neither."""

    values: Array | None = None
    failure: Failure | None = None
    seconds: float = 0.0
    unevaluated: int = 0
    """The points that no worker was given."""
    workers: int = 0
    """The size of the pool."""
    leaks: bool = False
    """Whether the worker's memory keeps growing."""


class Loss(StrEnum):
    """How an actor was lost. Each value continues the words "The actor"."""

    FALSE_START = "did not start"
    DIED = "died"
    HUNG = "hung"
    TIMED_OUT = "timed out"
    NO_MEMORY = "was ended for want of memory"
    LEAKED = "kept growing in memory"
    WITH_ITS_NODE = "lost its node"


class Status(Struct, frozen=True, eq=False):
    charged: int
    """The evaluations granted and not given back: never less than those made."""
    demand: int
    """The most workers that could have been kept busy since the last status."""
    workers: list[int]
    """Those that are ready and sound."""
    failed: dict[int, Loss]
    """The workers that were dropped and not yet dismissed, and why."""
    set_aside: list[Array]
    """The first thousand points that kept failing a worker."""
    failing: Failure | None
    """Why hardly any point can be evaluated, if that is so."""
