"""The messages of the likelihood service."""

import hashlib
from enum import StrEnum
from functools import cached_property
from typing import Literal, TypeAlias

from msgspec import Struct

from likelihood.failure import Failure
from likelihood.problem import Region
from likelihood.records import Array, pack
from likelihood.service.evaluator import Method
from likelihood.service.views import View

Errand: TypeAlias = Literal["order", "wait", "hunger", "withdraw"]
"""A caller only leaves its orders; or waits for one to be complete; or also for the pool to run
short of work; or takes back all that it can."""


class Batch(Struct, frozen=True, eq=False, dict=True):
    """Points to evaluate, or to scan within a region."""

    view: View
    points: Array
    vectorized: bool = True
    """False if it is known that the likelihood takes its points one at a time."""
    region: Region | None = None
    price: int = 1
    """The evaluations that one point costs."""
    method: Method = "log_likelihood"
    row: tuple[int, ...] = ()
    """The shape of one point's answer."""
    number: int = 0
    """Among its caller's orders."""
    is_ahead: bool = False
    """Whether its caller goes on without waiting for it."""
    is_spare: bool = False
    """Whether it is only for workers that would otherwise stand idle."""

    @cached_property
    def kind(self) -> bytes:
        """It is the same for batches that ask the same of their points."""
        return hashlib.blake2b(pack((self.view, self.region, self.method)), digest_size=8).digest()


class Answer(Struct, frozen=True, eq=False):
    """A worker's values, or its failure."""

    values: Array | None = None
    failure: Failure | None = None
    seconds: float = 0.0
    leaks: bool = False
    """Whether the worker's memory keeps growing."""


class Part(Struct, frozen=True, eq=False):
    """The values of some rows of the batch with this number, and the time that they took."""

    batch: int
    start: int
    values: Array
    seconds: float


class Delivery(Struct, frozen=True, eq=False):
    """What has come of a caller's orders since it last asked."""

    parts: list[Part] = []
    room: int = 0
    """The further points that the pool would like to have waiting."""
    is_cut: bool = False
    """Whether all its other orders are void: by a failure, the budget's end, or a halt."""
    failure: Failure | None = None
    unevaluated: int = 0
    """The price of the void points that no worker was given."""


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
    lanes: int
    """`Backlog.lanes`."""
    workers: list[int]
    """Those that are ready and sound."""
    failed: dict[int, Loss]
    """The workers that were dropped and not yet dismissed, and why."""
    set_aside: list[Array]
    """The first thousand points that kept failing a worker."""
    failing: Failure | None
    """Why hardly any point can be evaluated, if that is so."""
