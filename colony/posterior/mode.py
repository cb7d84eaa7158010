"""The sampling of one mode: rounds of warm-up that refit the proposal, then the exact chains."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.posterior.chains import PROBES, WALKERS, Chains, Kernel
from colony.posterior.diagnostics import Estimate, assess, convergence
from colony.posterior.domains import Claim, Domains
from colony.posterior.mixture import Mixture
from colony.posterior.proposal import Chart, Proposal, improve
from colony.posterior.survey import mirror, survey
from colony.posterior.target import Density, Target
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

BLOCK = 1024
"""The proposals of one step."""
FIRST_SWEEPS, FEWEST_SWEEPS, TUNING_SWEEPS = 32, 8, 4
SEEKING_DRAWS = 256
"""Spent on finding a place to start, if the peak will not do."""
WORTHWHILE_GAIN = 0.15
"""A refitted proposal that gains fewer nats than this has little left to learn."""
CLOSE_FIT, FAIR_FIT, POOR_FIT = 0.55, 0.8, 3.0
"""Grades of `Chains.mismatch`."""


class Quota(Struct, frozen=True):
    """The effective samples that a mode should get, and the proposals it may spend on them."""

    wanted: int
    limit: int
    minor: bool = False


class Mode(Struct, frozen=True, eq=False):
    """A mode is `warming` up, then `ready`, then `recording`; or its domain is `empty`."""

    target: Target
    claim: Claim
    proposal: Proposal
    chains: Chains
    stage: Literal["warming", "ready", "recording", "empty"] = "warming"
    stale: bool = True
    """The trace is of an earlier round. It stands in for a result until the next one begins."""
    goal: int = FIRST_SWEEPS
    """The sweeps after which the round is reviewed."""
    mismatch: float = FAIR_FIT
    """Of the proposal, when it was last fitted."""
    spent: int = 0
    estimate: Estimate = Estimate()

    @property
    def simple(self) -> bool:
        """Whether one ellipsoid fits, so that there is no ridge left to follow."""
        return self.mismatch < CLOSE_FIT and len(self.proposal.mixture.means) == 1


def begin(target: Target, evaluator: Evaluator, rng: np.random.Generator) -> Mode:
    """Survey the peak, and take its Gaussian for the first proposal and claim."""
    space = evaluator.traits.space
    axes, height = survey(target, evaluator)
    gaussian = Mixture.single(axes.T)
    proposal = Proposal(Chart.around(target.point, space), gaussian, gaussian)
    # In a corner of many walls hardly any of the Gaussian is inside the box.
    free = rng.standard_normal((3000, space.dimension)) @ axes
    inside = mirror(space, target.point, free)
    if (inside != free).any(axis=1).mean() > 0.2:
        as_chains = inside.reshape(-1, 4, space.dimension)
        proposal = improve(proposal, as_chains, len(inside), split=False, rng=rng)[0]
    unplaced = np.zeros((WALKERS, space.dimension + Density(target, evaluator).columns + 1))
    unplaced[:, space.dimension :] = -np.inf
    claim = Claim.first(target.point, gaussian, height)
    return Mode(target, claim, proposal, Chains.start(unplaced, step=0.6))


def run(
    mode: Mode,
    index: int,
    domains: Domains,
    quota: Quota,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Mode:
    """One block of sweeps in the domain numbered `index`, and a review if the round is over."""
    warming = mode.stage == "warming"
    fence = warming and not domains.alone
    local_moves = 3 if mode.mismatch > POOR_FIT else int(warming or mode.mismatch > FAIR_FIT)
    cost = WALKERS * (1 + local_moves)
    left = mode.goal if mode.stale else mode.goal - mode.chains.sweeps
    sweeps = max(min(BLOCK // cost // (1 + fence), left), FEWEST_SWEEPS)
    most = (sweeps + TUNING_SWEEPS) * cost * (1 + fence * len(PROBES))
    evaluator.allowance.reserve(most + SEEKING_DRAWS + 1)
    density = Density(mode.target, evaluator)

    def confine(offsets: Array, table: Array) -> Array:
        owners = domains.owners(density.points(offsets), table[:, Density.LOG_LIKELIHOOD])
        return np.where((owners == index)[:, None], table, -np.inf)

    proposal = replace(mode.proposal, exploring=warming)
    kernel = Kernel(lambda offsets: confine(offsets, density(offsets)), proposal, local_moves, rng)
    walkers = _placed(mode.chains.walkers, confine, kernel, len(mode.target.point), rng)
    if walkers is None:
        # A neighbour's first claim may be too wide, so only the last try is final.
        return replace(mode, stage="ready" if warming else "empty", stale=True)

    chains = replace(mode.chains, walkers=walkers)
    kept = math.ceil(3 * max(quota.wanted, 1000 * warming) / WALKERS)
    if mode.stale:
        chains = kernel.run(chains.restart(), TUNING_SWEEPS, kept, tune=True, fence=fence).restart()
    chains = kernel.run(chains, sweeps, kept, tune=warming, fence=fence)
    mode = replace(mode, chains=chains, stale=False, spent=mode.spent + sweeps * cost)
    if not warming:
        mode = replace(mode, stage="recording")
    if chains.sweeps < mode.goal:
        return mode
    mode, earlier = replace(mode, estimate=assess(chains)), mode.estimate
    return _learn(mode, earlier, rng) if warming else _extend(mode, quota, rng)


def prepare(mode: Mode) -> Mode:
    """Leave warm-up, whose samples count for nothing but a first idea of the weight."""
    estimate = replace(mode.estimate, effective_samples=0.0)
    goal = min(mode.goal, 4 * FIRST_SWEEPS)
    return replace(mode, stage="ready", stale=True, estimate=estimate, goal=goal)


def _placed(
    walkers: Array,
    confine: Callable[[Array, Array], Array],
    kernel: Kernel,
    size: int,
    rng: np.random.Generator,
) -> Array | None:
    """The walkers, with those outside the domain moved in; None if no place is found."""
    inside = confine(walkers[:, :size], walkers[:, size:-1])[:, 0] > -np.inf
    if inside.all():
        return walkers
    places = walkers[inside]
    for seek in (kernel.peak, lambda: kernel.draw(SEEKING_DRAWS)):
        if not len(places):
            places = seek()
            places = places[places[:, size] > -np.inf]
    return np.where(inside[:, None], walkers, rng.choice(places, WALKERS)) if len(places) else None


def _learn(mode: Mode, earlier: Estimate, rng: np.random.Generator) -> Mode:
    """End a round of warm-up. The last is one in which the chains mix and find no further mass."""
    r_hat = mode.estimate.r_hat
    growing = not mode.estimate.log_evidence < earlier.log_evidence + 0.1
    mixed = r_hat < (1.1 if growing else 1.25)
    # One wide component finds the rest of a mode sooner than several narrow ones.
    refitted, gain, effective = _refit(mode, mixed, mixed or mode.goal > 2 * FIRST_SWEEPS, rng)
    learnt = r_hat < 1.05 or (mixed and gain < WORTHWHILE_GAIN)
    return replace(
        refitted,
        claim=mode.claim.revised(refitted.proposal, mode.chains.rows, effective),
        stage="ready" if learnt and (refitted.simple or not growing) else "warming",
        goal=math.ceil(mode.goal * (1.1 if growing or learnt else 1.3)),
    )


def _extend(mode: Mode, quota: Quota, rng: np.random.Generator) -> Mode:
    """Plan the next review; or start again, if the end is far and a better proposal at hand."""
    effective, sweeps = mode.estimate.effective_samples, mode.chains.sweeps
    shortfall = quota.wanted / max(effective, 1)
    affordable = mode.spent < quota.limit / 2
    if shortfall > 3 and affordable and mode.chains.mismatch(mode.proposal) > CLOSE_FIT:
        refitted, gain, _ = _refit(mode, mixed=True, split=True, rng=rng)
        if gain > WORTHWHILE_GAIN:
            estimate = replace(mode.estimate, effective_samples=0.0)
            return replace(refitted, estimate=estimate, goal=math.ceil(1.5 * sweeps))
    if effective < 0.1 * sweeps * WALKERS:
        # Draws alone leave a walker stuck where the proposal is thin; local moves free it.
        mode = replace(mode, mismatch=max(mode.mismatch, 2 * FAIR_FIT))
    return replace(mode, goal=math.ceil(sweeps * np.clip(1.05 * shortfall, 1.15, 2.5)))


def _refit(
    mode: Mode, mixed: bool, split: bool, rng: np.random.Generator
) -> tuple[Mode, float, float]:
    """The mode with a new proposal, the gain in nats, and what the trace was worth."""
    chains = mode.chains
    offsets = chains.trace[..., : len(mode.target.point)]
    effective = float(np.median(convergence(offsets)[0]))
    if not mixed:
        # Spreading walkers show more of the shape than their disagreement suggests.
        offsets, effective = offsets[len(offsets) // 3 :], 3 * effective
    split = len(mode.proposal.mixture.means) > 1 or (
        split and chains.mismatch(mode.proposal) > CLOSE_FIT
    )
    proposal, gain = improve(mode.proposal, offsets, effective, split, rng)
    refitted = replace(mode, proposal=proposal, stale=True, mismatch=chains.mismatch(proposal))
    return refitted, gain, effective
