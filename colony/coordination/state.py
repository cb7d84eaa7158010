"""The coordinator's state, which is also the body of a checkpoint."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from colony.coordination.archive import Archive, Archived
from colony.coordination.history import Discovery, History
from colony.evolution.organisms import Organisms
from colony.evolution.rules import Rules
from colony.posterior import Cooled
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.protocol.ledger import Ledger
from colony.protocol.messages import Assign, Order, Report, Slot
from colony.refinement.peak import Peak
from likelihood.problem import Region, Traits
from likelihood.records import Array
from likelihood.service.evaluator import Tally
from likelihood.service.views import View


class Finding(NamedTuple):
    """A family of modes, best first."""

    modes: list[Archived]
    signals: Array = View().signals
    """Those of all sources, if they are subtracted."""
    place: int | None = None
    """Of its own among them."""
    is_open: bool = True
    """False if it is not refitted to the present data."""
    cooled: Cooled | None = None
    """A population from its posterior, if it has been reheated."""

    @property
    def signal(self) -> Array | None:
        return None if self.place is None else self.signals[self.place]

    @property
    def others(self) -> Array:
        """The signals that were subtracted when it was fitted."""
        if self.place is None or len(self.signals) == 1:
            return View().signals
        return np.delete(self.signals, self.place, axis=0)


class Plan(Struct, eq=False, kw_only=True):
    """What to do next. A plan is a record of its own state, and is saved with the colony."""

    stage: ClassVar[Literal["search", "posterior"]] = "search"

    waiting: Sequence[object] = ()
    """The work that has no actor yet."""
    budget: float = math.inf
    """The evaluations that the stage may come to."""

    @abstractmethod
    def next_job(self, colony: "Colony") -> Job | None:
        """Give the job for a free actor. The stage ends when no actor has one."""

    @abstractmethod
    def accept(self, colony: "Colony", outcome: Any) -> None:
        """Take in what one of its jobs has come to, or the founders that a policy offers."""

    def note_round(self, colony: "Colony") -> None:
        """Queue any work that is due while the clusters evolve."""

    def awaits(self, origin: str) -> bool:
        """Tell whether a cluster that this mechanism has founded is still without an actor."""
        return False

    def is_additive(self, colony: "Colony") -> bool:
        """Tell whether each family is one of several sources that add up in the data."""
        return bool(colony.traits.subtracts)

    def findings(self, colony: "Colony") -> list[Finding]:
        """List the families of modes that would be reported now."""
        return []

    def unfinished(self, colony: "Colony") -> Iterator[tuple[float, Array]]:
        """Yield the best value and point of each climb or survey that has not ended."""
        yield from ()

    def ending(self, colony: "Colony", cut: str | None) -> str:
        """Give the reason for stopping. `cut` is what has cut the stage short, if anything has."""
        is_finite = colony.tally.nan + colony.tally.minus_infinity < colony.tally.evaluations
        if colony.disbanded and not colony.spared and cut is None:
            return "retired"
        return cut or ("converged" if is_finite else "no_finite_value")

    def version(self, colony: "Colony") -> object:
        """Give a value that changes whenever the modes must be sampled anew."""
        return colony.archive.revision

    def matters(self, colony: "Colony", peak: Archived | Peak) -> bool:
        """Tell whether a peak is worth polishing in full, and a reason to look for more."""
        return True

    def missed_basin(self) -> float | None:
        """Give the share of the prior that an unfound peak's basin could have, if that is known."""
        return None


P = TypeVar("P", bound=Plan, covariant=True)


class Post(Struct, eq=False):
    """The coordinator's side of one cluster actor."""

    reported: Slot
    job: Job | None = None
    """As last assigned or reported; None if the actor is free."""
    outbox: list[Order] = field(default_factory=list)
    """The orders that follow `reported.applied`."""
    bests: list[float] = field(default_factory=list)
    """Its cluster's best fitness at each recent round."""
    stagnant_rounds: int = 0


class Colony(Struct, Generic[P], eq=False, kw_only=True):
    """What every plan needs: the actors' posts, the archive, and the books."""

    plan: P
    rules: Rules
    traits: Traits
    seed: int
    rng: np.random.Generator
    archive: Archive
    capacity: int = 0
    """New jobs go to this many actors."""
    least_effort: float = 1.0
    """Raised so that a few clusters' generations fill a large pool of workers."""
    spare_workers: int = 0
    """Those of a pool that the clusters alone would often leave idle."""
    posts: list[Post] = field(default_factory=list)
    epoch: int = 0
    unborn: list[int] = field(default_factory=list)
    """The partition's new clusters, which get an actor when their first organisms arrive."""
    round_reports: int = 0
    """The reports still to come before the next round of migration."""
    rounds: int = 0
    meetings: int = 0
    """The rounds in which the policies saw several clusters evolve."""
    spared: set[int] = field(default_factory=set)
    disbanded: set[int] = field(default_factory=set)
    """The clusters that the policies have seen: those that none has retired, and the others."""
    now: float = 0.0
    """The time, if the runtime simulates one."""
    clusters_founded: int = 0
    born: int = 0
    retired: int = 0
    tally: Tally = field(default_factory=Tally)
    """The sum of the actors' tallies, and what was spent on work lost in crashes."""
    ledger: Ledger = field(default_factory=Ledger)
    policies: tuple[str, ...] = ()
    """The names of those in force. A plan extends altruism and prior sharing to its archive."""
    memories: dict[str, bytes] = field(default_factory=dict)
    """What each policy has kept."""
    chosen: tuple[str, ...] = ()
    """The rules that the user has set."""
    turn: int = 0
    """The actor that an inline schedule runs next."""
    held: dict[int, Report] = field(default_factory=dict)
    """In lockstep, each actor's latest report, until all have finished their turns."""
    history: History = field(default_factory=History)
    set_aside: list[Array] = field(default_factory=list)
    """Points that kept failing a worker."""
    warnings: dict[str, str] = field(default_factory=dict)
    whole_calls: int = 0
    """So many calls are all kept for the run's store; with 0, none is."""
    calls: list[Array] = field(default_factory=list)
    """Those that are on their way there."""

    @property
    def evaluations(self) -> int:
        """With those of a round that is not over."""
        ahead = (
            report.slot.tally.evaluations - self.posts[index].reported.tally.evaluations
            for index, report in self.held.items()
        )
        return self.tally.evaluations + sum(ahead)

    @property
    def regions(self) -> tuple[Region, ...]:
        space = self.traits.space
        return self.traits.regions or (Region("everywhere", space.lower, space.upper),)

    def jobs(self) -> Iterator[Job]:
        return (post.job for post in self.posts if post.job is not None)

    def clusters(self) -> Iterator[Cluster]:
        return (post.job for post in self.posts if isinstance(post.job, Cluster))

    def explorers(self) -> dict[int, Post]:
        """The posts of the clusters that take part in migration, by cluster id."""
        return {
            post.job.id: post
            for post in self.posts
            if isinstance(post.job, Cluster) and post.job.purpose.kind == "explore"
        }

    def free_post(self) -> Post | None:
        return next((post for post in self.posts[: self.capacity] if post.job is None), None)

    def assign(self, post: Post, job: Job) -> None:
        post.job, post.bests, post.stagnant_rounds = job, [], 0
        post.outbox.append(Assign(job, self.traits.walls, self._kept_every))

    @property
    def _kept_every(self) -> int:
        """Each doubling of the evaluations beyond `whole_calls` keeps half as many calls again."""
        return self.whole_calls and 1 << (self.tally.evaluations // self.whole_calls).bit_length()

    def keep_calls(self, count: int) -> None:
        """Set `whole_calls`, also for the jobs that are out. No actor may be at work."""
        self.whole_calls = count
        for post in self.posts:
            post.reported.keeping.every = post.reported.keeping.every or self._kept_every
            post.outbox = [
                replace(order, kept_every=self._kept_every) if isinstance(order, Assign) else order
                for order in post.outbox
            ]

    def within_share(self, mechanism: str, share: float, earned: float = 0.0) -> bool:
        """Whether a mechanism has cost at most a share of the search, and what it has earned."""
        return self.ledger.costs.get(mechanism, 0) <= share * self.tally.evaluations + earned

    def give_birth(self, points: Array, fitness: Array) -> Organisms:
        self.born += len(points)
        return Organisms(np.arange(self.born - len(points), self.born), points, fitness)

    def new_cluster_id(self) -> int:
        self.clusters_founded += 1
        return self.clusters_founded

    def enter(self, peak: Peak, source: int | None = None, instead_of: int | None = None) -> int:
        mode = self.archive.enter(peak, source, instead_of)
        self.history.discoveries.offer(
            Discovery(self.tally.evaluations, mode.id, mode.value, self.now)
        )
        return mode.id
