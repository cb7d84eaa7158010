"""What a cluster actor and the coordinator say to each other.

Orders to an actor are numbered, applied in order, and sent again until a report acknowledges
them. A report holds the actor's whole state. So any message may be late, lost or repeated, and
the coordinator's last reports with its unacknowledged orders are always a consistent checkpoint.
"""

from typing import Literal, TypeAlias

import numpy as np
from msgspec import Struct, field

from colony.evolution.organisms import Organisms
from colony.evolution.prior import Box
from colony.protocol.jobs import Job, Outcome
from colony.protocol.ledger import Ledger
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Paid, Tally
from likelihood.service.keeping import Keeping

PROTOCOL = 2

Reason: TypeAlias = Literal["round", "news", "pause", "starved"]
"""Why a report is sent: a round's steps are done; something needs the coordinator; time is up; the
budget is. The last two change no decision, so a run may be interrupted anywhere."""


class Permit(Struct, frozen=True):
    """The terms of a transfer, which travel with it from the order to the receipt."""

    policy: str
    origin: int
    destination: int
    breed: bool = False
    replaces: tuple[int, ...] = ()
    copy: bool = False
    founds: bool = False
    """Whether the destination is a new cluster."""


class Assign(Struct, frozen=True, tag="assign"):
    job: Job
    walls: Space | None = None
    """`Traits.walls`, as they stand."""
    kept_every: int = 0
    """`Keeping.every`, from now on."""


class Release(Struct, frozen=True, tag="release"):
    """Give up these organisms, unless the partition has changed since `epoch`."""

    permit: Permit
    organisms: tuple[int, ...]
    epoch: int


class Repartition(Struct, frozen=True, eq=False, tag="repartition"):
    """Give up each organism that is nearest to another cluster's centre."""

    cluster: int
    epoch: int
    owners: tuple[int, ...]
    centres: Array
    scale: Array


class Adopt(Struct, frozen=True, tag="adopt"):
    permit: Permit
    organisms: Organisms
    version: int
    """The version of the data on which their fitness was measured."""


class SharePrior(Struct, frozen=True, tag="share"):
    cluster: int
    prior: Box


class AnnealAgain(Struct, frozen=True, tag="anneal"):
    cluster: int
    heat: float


class Disband(Struct, frozen=True, tag="disband"):
    cluster: int


class Recall(Struct, frozen=True, tag="recall"):
    """End spare work, and hand over what it has found."""


Order: TypeAlias = (
    Assign | Release | Repartition | Adopt | SharePrior | AnnealAgain | Disband | Recall
)


class Mail(Struct, frozen=True):
    """Every order to one actor that it has not yet acknowledged."""

    slot: int
    life: int
    acknowledged: int
    """How many orders the coordinator knows to be applied; these follow on."""
    orders: list[Order]
    protocol: int = PROTOCOL


class Parcel(Struct, frozen=True, tag="parcel"):
    """Organisms on their way out, held until the coordinator has them."""

    order: int
    cargo: Adopt


class Receipt(Struct, frozen=True, tag="receipt"):
    order: int
    cargo: Adopt
    replaced: int
    new_best: bool


class Slot(Struct, eq=False):
    """Everything that one cluster actor holds."""

    index: int
    rng: np.random.Generator
    life: int = 0
    """Counts restarts, so that a presumed-dead actor's late reports are recognised."""
    reports: int = 0
    applied: int = 0
    inbox: list[Order] = field(default_factory=list)
    job: Job | Outcome | None = None
    pace: int = 0
    """Iterations since the last round."""
    notices: list[Parcel | Receipt] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    ledger: Ledger = field(default_factory=Ledger)
    journal: list[Paid] = field(default_factory=list)
    """What a step that broke off has paid for, and need not pay for again."""
    in_step: bool = False
    """Whether that step was the job's. It is then finished before any order is obeyed."""
    walls: Space | None = None
    """Those that the job was assigned with."""
    keeping: Keeping = field(default_factory=Keeping)
    """Its rows go out with one report only."""
    arrived: dict[bytes, Array] = field(default_factory=dict)
    """`Evaluator.arrived`."""


class Report(Struct, frozen=True):
    slot: Slot
    reason: Reason
    protocol: int = PROTOCOL
