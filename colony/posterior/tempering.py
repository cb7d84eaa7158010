"""The second route to the evidence: a population that is cooled from the prior to unit heat.

It is a sequential Monte Carlo sampler (Del Moral, Doucet & Jasra 2006). The modes only offer it
moves, and it goes where the mass is, not where the peaks are. So it finds the broad base under a
spike and the body of a funnel, and can miss a needle that the search has found.
"""

import math

import numpy as np
from msgspec import Struct, field
from msgspec.structs import astuple, replace
from numpy.random import Generator

from colony.posterior import kernels
from colony.posterior.domains import unexplained
from colony.posterior.homes import Homes
from colony.posterior.kernels import Guide, Particles
from colony.posterior.leads import leads
from colony.posterior.pool import effective_size
from colony.posterior.target import marginal_heights
from colony.posterior.trace import round_off
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

KEPT_SHARE = 0.5
"""Each stage cools as far as leaves the weights worth this share of the population."""
FEWEST, MOST, FOR_AN_AXIS, PLANNED_SWEEPS = 24, 1000, 80, 4
"""The population is as large as the ration allows at so many sweeps a stage, within limits."""
RENEWED = 0.4
"""A stage ends once no coordinate has a higher correlation with what it was at the start."""
EARLY_SHARE, LATE_SHARE, CATCHING_UP = 0.35, 0.5, 0.15
"""Of the ration: one share is spent evenly in the log of the power, and one in its square root, so
that the last heats, where modes part, get most. A population that lags may borrow the third."""
KEPT_SWEEPS = 3
"""The particles of a stage's last few sweeps serve the next fit, or are the final samples."""
DRIFT = 2.0
"""In standard errors: a rise of the particles' mean height that is no chance."""
OVERRUN = 2.0
"""It gives up after so many times its ration."""
MOST_GUESTS = 8
LEAST_RATION = 1000
"""With fewer evaluations it could show nothing, and does not begin."""
SHELTER = 30.0
"""Particles that no mode explains are bred up to this much more, and weigh as much less. They
follow the heat more slowly than those that can migrate, and would otherwise die out unseen."""


class Cooled(Struct, frozen=True, eq=False, tag="cooled"):
    """What a population has come to. Its evidence is that of `heights`, before any normalising."""

    points: Array
    heights: Array
    weights: Array
    log_evidence: float
    """NaN if it never reached unit heat, and −inf if its draws met next to nothing finite."""
    independent: float
    """About how many independent samples its points are worth."""
    leads: Array
    """Points that lie on the slope of no known mode, highest first."""
    table: Array | None = None
    """If the problem has further parameters, the rest of `Problem.marginal_table` at its points."""

    @property
    def levels(self) -> Array:
        """At its points, the smooth function whose peaks are the modes."""
        return self.heights if self.table is None else self.table[:, 0]


class Tempering(Struct, frozen=True, eq=False, tag="tempering"):
    """The job of cooling a population."""

    size: int
    ration: int
    """The evaluations that it should take."""
    homes: Homes
    sweeps: tuple[Particles, ...] = ()
    """The population after each of the stage's last few sweeps."""
    start: Particles | None = None
    """As the stage began."""
    log_weights: Array = field(default_factory=lambda: np.empty(0))
    """Of the stage's particles. Their exponentials add up to 1."""
    guides: tuple[Guide, ...] = ()
    """For each half of the population, a fit to the other half."""
    power: float = 0.0
    """The inverse of the heat."""
    first_power: float = 0.0
    log_evidence: float = 0.0
    drawn: int = 0
    spent: int = 0
    stage_ends: float = 0.0
    """The most that may be `spent` before it cools further."""
    memory: float = 0.0
    """The highest correlation with `start`."""
    gains: Array = kernels.FIRST_GAINS
    id: int = 1
    guests: Particles | None = None
    """The latest migrants. They are places to which particles are offered moves, so that no policy
    can bias the population."""

    @property
    def places(self) -> Homes:
        """The homes and the guests."""
        guests = self.guests
        return self.homes.beside(guests.points, guests.heights) if guests else self.homes

    @property
    def progress(self) -> float:
        """How far the job has come, from 0 to 1."""
        return min(self.spent / self.ration, 1.0)


def begin(ration: float, information: float, homes: Homes) -> Tempering:
    """Plan for a posterior that fills about exp(−`information`) of the prior."""
    size = len(homes.origin)
    stages = 4 + 1.2 * information * math.sqrt(2 / size)
    most = min(MOST, FOR_AN_AXIS * (size + 2))
    count = int(np.clip(ration / (PLANNED_SWEEPS * stages), FEWEST, most))
    return Tempering(count, max(int(ration), 1), homes)


def from_homes(job: Tempering, power: float, evaluator: Evaluator, rng: Generator) -> Tempering:
    """Begin at this `power`, with draws around the known modes. Its evidence then means nothing."""
    space = evaluator.traits.space
    points = job.homes.origin + job.places.heated(power, space).draw(16 * job.size, rng)
    points = space.wrap(points)[space.contains(space.wrap(points))][: job.size]
    drawn = Particles(points, values := marginal_heights(evaluator, points))[values > -np.inf]
    if len(drawn) < FEWEST / 2:
        return replace(job, ration=0)
    job = replace(job, sweeps=(drawn,), power=power, first_power=power, spent=len(points))
    job = replace(job, log_weights=np.full(len(drawn), -math.log(len(drawn))))
    return _cooled_further(job, space, rng)


def advance(job: Tempering, evaluator: Evaluator, rng: Generator) -> Tempering | Cooled:
    """One batch of first draws, one cooling, or one sweep of moves."""
    space = evaluator.traits.space
    if job.power < 1 and (job.spent > OVERRUN * job.ration or job.ration < LEAST_RATION):
        return failed(space, math.nan)
    if not job.guides and (not job.sweeps or len(job.sweeps[0]) < job.size):
        return _drawn(job, evaluator, rng)
    is_renewed = job.memory < RENEWED and (job.power < 1 or len(job.sweeps) == KEPT_SWEEPS)
    is_over = job.sweeps and (is_renewed or job.spent >= job.stage_ends) and not _is_lagging(job)
    if job.start is None or is_over:
        return _cooled_further(job, space, rng) if job.power < 1 else _ended(job, evaluator, rng)
    last = job.sweeps[-1] if job.sweeps else job.start
    moved, gains = kernels.sweep(last, job.guides, job.places, job.power, job.gains, evaluator, rng)
    return replace(
        job,
        sweeps=(*job.sweeps, moved)[-KEPT_SWEEPS:],
        gains=gains,
        memory=_memory(job.start, moved, space),
        spent=job.spent + len(moved),
    )


def welcomed(job: Tempering, guests: Particles) -> Tempering:
    """With these migrants among its guests."""
    guests = job.guests + guests if job.guests else guests
    return replace(job, guests=guests[np.arange(len(guests))[-MOST_GUESTS:]])


def _is_lagging(job: Tempering) -> bool:
    """Whether the particles are still rising, as they do after a change of phase, in good time."""
    assert job.start is not None
    earlier = job.sweeps[0] if len(job.sweeps) == KEPT_SWEEPS else job.start
    rises = job.sweeps[-1].heights - earlier.heights
    return (
        job.spent < job.stage_ends + CATCHING_UP * job.ration
        and rises.mean() > DRIFT * rises.std() / math.sqrt(len(rises))
    )


def _drawn(job: Tempering, evaluator: Evaluator, rng: Generator) -> Tempering | Cooled:
    """Draw from the prior until enough points are alive."""
    space = evaluator.traits.space
    points = space.ordered(space.draw(job.size, rng))
    values = marginal_heights(evaluator, points)
    alive = Particles(points, values)[values > -np.inf]
    alive = job.sweeps[0] + alive if job.sweeps else alive
    job = replace(job, sweeps=(alive,), drawn=job.drawn + job.size, spent=job.spent + job.size)
    if len(alive) < job.size and job.spent < job.ration / 2:
        return job
    if len(alive) < FEWEST / 2:
        return failed(space, -math.inf)
    share = len(alive) / job.drawn
    log_weights = np.full(len(alive), -math.log(len(alive)))
    job = replace(job, log_evidence=math.log(share), log_weights=log_weights)
    return _cooled_further(job, space, rng)


def _cooled_further(job: Tempering, space: Space, rng: Generator) -> Tempering:
    """Weigh the particles at a lower heat, fit the guides to them, and resample."""
    from scipy.special import log_softmax, logsumexp, softmax

    ratios = np.array([each.heights - space.log_density(each.points) for each in job.sweeps])
    step = _step(ratios[-1], 1 - job.power)
    power = 1.0 if step == 1 - job.power else job.power + step
    logs = job.log_weights + step * ratios
    favours = _favours(job.sweeps[-1], softmax(logs[-1]), job.homes, power, space)
    weights = softmax(logs + favours, axis=1)
    halves = np.array_split(rng.permutation(ratios.shape[1]), 2)
    copies = np.zeros(ratios.shape[1], int)
    copies[np.concatenate(halves)] = round_off(
        job.size * weights[-1, np.concatenate(halves)], rng.random()
    )
    points = np.array([each.points for each in job.sweeps])
    guides = [
        kernels.fit(
            points[:, other], weights[:, other], copies[own].sum(), earlier, job.gains, space, rng
        )
        for own, other, earlier in zip(halves, halves[::-1], job.guides or [None] * 2, strict=True)
    ]
    parents = np.concatenate([half.repeat(copies[half]) for half in halves])
    first = job.first_power or power
    cooled = math.log(power / first) / math.log(1 / first) if power < 1 else 1.0
    allowed = 1.0 if power == 1 else EARLY_SHARE * cooled + LATE_SHARE * math.sqrt(power)
    return replace(
        job,
        sweeps=(),
        start=job.sweeps[-1][parents],
        log_weights=log_softmax(-favours[parents]),
        guides=tuple(guides),
        power=power,
        log_evidence=job.log_evidence + float(logsumexp(logs) - math.log(len(logs))),
        first_power=first,
        stage_ends=allowed * job.ration,
    )


def _favours(
    particles: Particles, weights: Array, homes: Homes, power: float, space: Space
) -> Array:
    """The log of how much more each is bred, so that up to half are away from the known modes."""
    points = particles.points
    heated = power * particles.heights + (1 - power) * space.log_density(points)
    misfits = heated - homes.heated(power, space).log_density(
        space.difference(points, homes.origin)
    )
    is_away = misfits > np.quantile(misfits, 0.1) + unexplained(space.dimension)
    away = max(weights[is_away].sum(), 1e-300)
    return is_away * math.log(np.clip(1 / away - 1, 1, SHELTER))


def _step(log_ratios: Array, longest: float) -> float:
    """The rise in power, at most `longest`, that leaves the weights worth `KEPT_SHARE`."""
    from scipy.optimize import brentq

    def surplus(log_step: float) -> float:
        weights = np.exp(math.exp(log_step) * (log_ratios - log_ratios.max()))
        return effective_size(weights) - KEPT_SHARE * len(log_ratios)

    if surplus(math.log(longest)) >= 0:
        return longest
    return math.exp(brentq(surplus, -700, math.log(longest), xtol=0.01))


def _memory(start: Particles, now: Particles, space: Space) -> float:
    """One less half the mean squared move, in variances, on the axis where that is least."""

    def gaps(order: Array | slice) -> Array:
        offsets = space.difference(now.points[order], start.points)
        return (np.column_stack([offsets, now.heights[order] - start.heights]) ** 2).mean(axis=0)

    moved, apart = gaps(slice(None)), gaps(np.roll(np.arange(len(now)), len(now) // 2))
    return float(np.max(1 - moved[apart > 0] / apart[apart > 0], initial=0))


def _ended(job: Tempering, evaluator: Evaluator, rng: Generator) -> Cooled:
    points = np.stack([each.points for each in job.sweeps], axis=1)
    values = np.stack([each.heights for each in job.sweeps], axis=1)
    order = rng.permutation(len(points))
    every, is_marginal = np.concatenate(points[order]), bool(evaluator.problem.marginal_names)
    return Cooled(
        points=every,
        heights=np.concatenate(values[order]),
        weights=np.exp(job.log_weights[order]).repeat(len(job.sweeps)) / len(job.sweeps),
        log_evidence=job.log_evidence,
        independent=job.size * max(1 - job.memory, KEPT_SHARE / 2),
        leads=leads(points[:, -1], values[:, -1], job.homes.known, evaluator),
        table=evaluator.marginal_table(every)[:, 1:] if is_marginal else None,
    )


def united(populations: list[Cooled]) -> Cooled:
    """Independent populations as one, in which each that has particles counts alike."""
    alive = [each for each in populations if len(each.points)]
    if len(alive) < 2:
        return (alive or populations)[0]
    points, values, weights, logs, independent, found, tables = zip(
        *map(astuple, alive), strict=True
    )
    return Cooled(
        points=np.concatenate(points),
        heights=np.concatenate(values),
        weights=np.concatenate(weights) / len(alive),
        log_evidence=float(np.logaddexp.reduce(logs)) - math.log(len(alive)),
        independent=sum(independent),
        leads=np.concatenate(found),
        table=None if tables[0] is None else np.concatenate(tables),
    )


def failed(space: Space, log_evidence: float) -> Cooled:
    """An outcome without particles."""
    nowhere = np.empty((0, space.dimension))
    return Cooled(nowhere, np.empty(0), np.empty(0), log_evidence, 0.0, nowhere)
