"""The coordinator's state, which is also the body of a checkpoint."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from colony.coordination.archive import Archive
from colony.coordination.history import Discovery, History
from colony.evolution.cluster import NEWTON_STEPS, Cluster
from colony.evolution.founding import Group
from colony.evolution.organisms import Organisms
from colony.evolution.peak import NEIGHBOURS, Errand, Known, Peak, Probe
from colony.evolution.rules import Rules
from colony.posterior import Sampled
from colony.runtime.messages import Assign, Job, Order, Slot
from likelihood.problem import Region, Space, Traits
from likelihood.records import Array
from likelihood.service.evaluator import Tally, View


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


class Seed(Struct, frozen=True, tag="seed"):
    """A cluster that waits for an actor. It gets its view of the data when it starts."""

    group: Group
    errand: Errand = field(default_factory=Errand)
    effort: float = 1.0
    pinned: Array | None = None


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


class Colony(Struct, eq=False, kw_only=True):
    rules: Rules
    traits: Traits
    seed: int
    rng: np.random.Generator
    archive: Archive
    first_budget: float = math.inf
    """The first surveys are kept small enough for this to pay for them."""
    stage: Literal["search", "posterior"] = "search"
    capacity: int
    """New jobs go to this many actors."""
    least_effort: float = 1.0
    """Raised so that a few clusters' generations fill a large pool of workers."""
    posts: list[Post] = field(default_factory=list)
    waiting: list[Seed | Job] = field(default_factory=list)
    surveys: int = 0
    draws: int = 0
    """The size of the latest survey."""
    letdowns: int = 0
    barren: list[int]
    """For each region, the surveys begun since it last gave something."""
    sources: list[Source] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)
    edits: list[Edit] = field(default_factory=list)
    sampled: list[Sampled] = field(default_factory=list)
    epoch: int = 0
    unborn: list[int] = field(default_factory=list)
    """The partition's new clusters, which get an actor when their first organisms arrive."""
    round_reports: int = 0
    """The reports still to come before the next round of migration."""
    rounds: int = 0
    clusters_founded: int = 0
    born: int = 0
    retired: int = 0
    tally: Tally = field(default_factory=Tally)
    """The sum of the actors' tallies, and what was spent on work lost in crashes."""
    turn: int = 0
    """The actor that an inline schedule runs next."""
    history: History = field(default_factory=History)
    set_aside: list[Array] = field(default_factory=list)
    """Points that kept failing a worker."""
    warnings: dict[str, str] = field(default_factory=dict)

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
            if isinstance(post.job, Cluster) and post.job.errand.kind == "explore"
        }

    def free_post(self) -> Post | None:
        return next((post for post in self.posts[: self.capacity] if post.job is None), None)

    def assign(self, post: Post, job: Job) -> None:
        post.job, post.bests, post.stagnant_rounds = job, [], 0
        post.outbox.append(Assign(job))

    def give_birth(self, points: Array, fitness: Array) -> Organisms:
        self.born += len(points)
        return Organisms(np.arange(self.born - len(points), self.born), points, fitness)

    def new_cluster_id(self) -> int:
        self.clusters_founded += 1
        return self.clusters_founded

    def found(self, seed: Seed, errand: Errand, view: View, known: Known) -> Cluster:
        """A new cluster. Explorers evolve before they polish; the others are near a peak."""
        explores = errand.kind == "explore"
        return Cluster(
            id=self.new_cluster_id(),
            errand=errand,
            organisms=self.give_birth(seed.group.points, seed.group.fitness),
            view=view,
            known=known,
            scale=seed.group.scale,
            effort=max(seed.effort, self.least_effort),
            # A rival starts far from its goal, so it needs the wide view of a hot polish.
            newton_steps=0 if errand.kind == "rival" else NEWTON_STEPS,
            pinned=seed.pinned,
            climb_steps=self.rules.climb_steps if explores else 0,
            iterations=self.rules.iterations if explores else 0,
        )

    def compared(self, peak: Peak, modes: Known, view: View) -> bool:
        """Whether a peak's identity holds for these modes as they now stand; if not, probe again.

        While a cluster climbs, others add, move and remove modes, and only a likelihood can tell
        whether the peak is one of them.
        """
        archive, space = self.archive, self.traits.space
        others = modes if peak.errand.mode is None else modes.without([peak.errand.mode])
        nearest = others.nearest(peak.point, NEIGHBOURS, space)
        twin = archive.get(peak.same_as)
        if twin is not None:
            moves_it = peak.measured and peak.value > twin.value
            if not moves_it or nearest.ids[:1].tolist() in ([], [twin.id]):
                return True
            # The twin lay on this peak's slope, and the summit may be archived already.
            archive.remove(twin.id)
            peak = replace(peak, compared=())
            nearest = nearest.without([twin.id])
        elif peak.same_as is None:
            nearest = nearest.without(peak.compared)
            if not len(nearest.ids) or not peak.measured:
                return True
        elif not peak.measured and peak.errand.kind in ("explore", "stray"):
            return True  # It gave up on the slope, far from any summit.
        self.waiting.insert(0, Probe(replace(peak, population=0, same_as=None), nearest, view))
        return False

    def enter(self, peak: Peak, source: int | None = None, instead_of: int | None = None) -> int:
        mode = self.archive.enter(peak, source, instead_of)
        self.history.discoveries.offer(Discovery(self.tally.evaluations, mode.id, mode.value))
        return mode.id


def seed_at(point: Array, errand: Errand, scale: Array) -> Seed:
    """A cluster of one organism."""
    return Seed(Group(point[None], np.full(1, -np.inf), scale), errand)


def seeds_of_jumps(jumps: Array, errand: Errand, scale: Array, space: Space) -> list[Seed]:
    far = abs(space.difference(jumps, jumps[:1])).max(axis=0, initial=0) > 0.01 * space.widths
    return [replace(seed_at(jump, errand, scale), pinned=far) for jump in jumps]
