"""The messages of the likelihood service."""

from msgspec import Struct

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


class Answer(Struct, frozen=True, eq=False):
    """Values, or an error, or neither if the batch was cut short."""

    values: Array | None = None
    error: str | None = None
    of_batch: bool = False
    """Whether the error is not yet pinned to one point."""
    seconds: float = 0.0
    unevaluated: int = 0
    """The points that no worker was given."""


class Status(Struct, frozen=True, eq=False):
    charged: int
    """The evaluations granted and not given back: never less than those made."""
    demand: int
    """The most workers that could have been kept busy since the last status."""
    workers: list[int]
    """Those that are ready and sound."""
    failed: dict[int, str]
    """The workers that were dropped and not yet dismissed, and why."""
    heard: list[int]
    """The callers that have shown a sign of life in a long step since the last status."""
    set_aside: list[Array]
    """The first thousand points that kept failing a worker."""
    failing: bool
    """Whether hardly any point can be evaluated."""
    made: int = 0
    """The evaluations that are known to be done, which unlike `charged` holds no lease."""
