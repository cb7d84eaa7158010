"""The sampling of one mode: rounds of warm-up that refit the proposal, then the exact chains."""

import math
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.posterior.chains import WALKERS, Chains, Kernel
from colony.posterior.diagnostics import bridge, convergence
from colony.posterior.domains import Claim, Domains
from colony.posterior.mixture import Mixture, log_sum, moments, whitener
from colony.posterior.proposal import Chart, Proposal, improve
from colony.posterior.survey import mirror, survey
from colony.posterior.target import Density, Target
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

BLOCK = 1024
"""The evaluations of one step."""
FIRST_SWEEPS, FEWEST_SWEEPS = 24, 8
SEEKING_DRAWS = 256
WORTHWHILE_GAIN = 0.15
"""A refitted proposal that gains fewer nats than this has little left to learn."""
HEADROOM = 2.0
"""How far the log-likelihood may rise above a reported peak and still count as that peak."""
HIGHEST_R_HAT, LARGEST_ERROR = 1.05, 0.1


class Estimate(Struct, frozen=True):
    """What a trace shows. The evidence lacks the prior's normalisation."""

    effective_samples: float = 0.0
    r_hat: float = math.nan
    log_evidence: float = math.nan
    log_evidence_error: float = math.nan

    def meets(self, wanted: int) -> bool:
        agreed = self.r_hat < HIGHEST_R_HAT and self.log_evidence_error < LARGEST_ERROR
        return agreed and self.effective_samples >= wanted


class Mode(Struct, frozen=True, eq=False):
    """A mode is `warming` up, then `ready`, then `recording`; or its domain is `empty`."""

    target: Target
    surveyed: Array
    """The factor of the covariance at the peak."""
    claim: Claim
    proposal: Proposal
    chains: Chains
    stage: Literal["warming", "ready", "recording", "empty"] = "warming"
    stale: bool = True
    """The trace is of an earlier round. It stands in for a result until the next one begins."""
    goal: int = FIRST_SWEEPS
    """The sweeps after which the round is reviewed."""
    local_moves: int = 1
    spent: int = 0
    estimate: Estimate = Estimate()


def begin(target: Target, evaluator: Evaluator, rng: np.random.Generator) -> Mode:
    """Survey the peak, and take its Gaussian for the first proposal and claim."""
    space = evaluator.traits.space
    axes, height = survey(target, evaluator)
    gaussian = Mixture.single(axes.T)
    proposal = Proposal(Chart.around(target.point, space), gaussian, axes.T)
    # In a corner of many walls hardly any of the Gaussian is inside the box.
    free = rng.standard_normal((3000, space.dimension)) @ axes
    inside = mirror(space, target.point, free)
    if (inside != free).any(axis=1).mean() > 0.2:
        chains = inside.reshape(-1, 4, space.dimension)
        proposal = improve(proposal, chains, len(inside), False, rng)[0]
    model = replace(gaussian, log_weights=height - gaussian.log_heights)
    walkers = np.full((WALKERS, space.dimension + Density(target, evaluator).columns + 1), -np.inf)
    walkers[:, : space.dimension] = 0
    claim = Claim(target.point, model, height + HEADROOM)
    return Mode(target, axes.T, claim, proposal, Chains.start(walkers, step=0.6))


def run(
    mode: Mode,
    index: int,
    domains: Domains,
    wanted: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Mode:
    """One block of sweeps in the domain numbered `index`, and a review if the round is over."""
    evaluator.allowance.reserve(2 * BLOCK)
    density, size = Density(mode.target, evaluator), len(mode.target.point)
    warming = mode.stage == "warming"

    def confine(offsets: Array, table: Array) -> Array:
        owners = domains.owners(density.points(offsets), table[:, Density.LOG_LIKELIHOOD])
        return np.where((owners == index)[:, None], table, -np.inf)

    kernel = Kernel(lambda offsets: confine(offsets, density(offsets)), mode.proposal, rng)
    chains = mode.chains.restart() if mode.stale else mode.chains
    walkers = chains.walkers.copy()
    walkers[:, size:-1] = confine(walkers[:, :size], walkers[:, size:-1])
    alive = walkers[:, size] > -np.inf
    if not alive.any():
        walkers[:, :size] = 0
        walkers[:, size:-1] = confine(walkers[:1, :size], density(walkers[:1, :size]))
        found = walkers if walkers[0, size] > -np.inf else kernel.draw(SEEKING_DRAWS)
        if not (found[:, size] > -np.inf).any():
            # A neighbour's first claim may be too wide, so there is a second try after warm-up.
            stage: Literal["ready", "empty"] = "ready" if warming else "empty"
            return replace(mode, stage=stage, stale=True, spent=mode.spent + SEEKING_DRAWS)
        walkers = rng.choice(found[found[:, size] > -np.inf], WALKERS)
    elif not alive.all():
        walkers[~alive] = rng.choice(walkers[alive], (~alive).sum())
    chains = replace(chains, walkers=walkers)

    cost = WALKERS * (1 + mode.local_moves)
    kept = math.ceil(3 * max(wanted, 1000 * warming) / WALKERS)
    if mode.stale:
        chains = kernel.run(chains, 4, mode.local_moves, kept, warm_up=True).restart()
    sweeps = max(min(BLOCK // cost, mode.goal - chains.sweeps), FEWEST_SWEEPS)
    chains = kernel.run(chains, sweeps, mode.local_moves, kept, warm_up=warming)
    mode = replace(mode, chains=chains, stale=False, spent=mode.spent + sweeps * cost)
    if not warming:
        mode = replace(mode, stage="recording")
    if chains.sweeps < mode.goal:
        return mode
    mode = replace(mode, estimate=assess(mode))
    return _learn(mode, rng) if warming else _extend(mode, wanted, rng)


def prepare(mode: Mode) -> Mode:
    """Leave warm-up, whose samples count for nothing but a first idea of the weight."""
    estimate = replace(mode.estimate, effective_samples=0.0)
    return replace(mode, stage="ready", stale=True, estimate=estimate)


def assess(mode: Mode) -> Estimate:
    """Judge the present trace by its worst column."""
    chains = mode.chains
    if not len(chains.trace):
        return Estimate()
    effective, r_hat = convergence(chains.trace[..., :-1])
    log_evidence, error = bridge(chains.trace[..., -1], chains.draw_ratios)
    return Estimate(float(effective.min()), float(r_hat.max()), log_evidence, error)


def _learn(mode: Mode, rng: np.random.Generator) -> Mode:
    """End a round of warm-up. The last is the one in which the chains mix and teach nothing new."""
    refitted, gain, effective = _refit(mode, rng)
    mixed = mode.estimate.effective_samples > 50 and mode.estimate.r_hat < 1.25
    return replace(
        refitted,
        claim=_claim(mode, refitted.proposal, effective),
        stage="ready" if mixed and gain < WORTHWHILE_GAIN else "warming",
        goal=math.ceil(mode.goal * (1.2 if gain > 1 else 1.5)),
    )


def _extend(mode: Mode, wanted: int, rng: np.random.Generator) -> Mode:
    """Plan the next review; or start again, if the end is far and a better proposal at hand."""
    shortfall = wanted / max(mode.estimate.effective_samples, 1)
    sweeps = mode.chains.sweeps
    if shortfall > 3 and mode.chains.acceptance < 0.6:
        refitted, gain, _ = _refit(mode, rng)
        if gain > WORTHWHILE_GAIN:
            return replace(refitted, goal=2 * sweeps)
    # Draws alone leave a walker stuck where the proposal is thin; local moves free it.
    slow = mode.estimate.effective_samples < 0.1 * sweeps * WALKERS
    goal = math.ceil(sweeps * np.clip(1.05 * shortfall, 1.15, 2.5))
    return replace(mode, goal=goal, local_moves=max(mode.local_moves, slow))


def _refit(mode: Mode, rng: np.random.Generator) -> tuple[Mode, float, float]:
    """The mode with a new proposal, the gain in nats, and what the trace was worth."""
    offsets, acceptance = mode.chains.trace[..., : len(mode.target.point)], mode.chains.acceptance
    effective = float(np.median(convergence(offsets)[0]))
    proposal, gain = improve(mode.proposal, offsets, effective, acceptance < 0.65, rng)
    local_moves = 1 if acceptance > 0.05 else 3
    if acceptance > 0.4 and gain < WORTHWHILE_GAIN:
        local_moves = 0
    return replace(mode, proposal=proposal, stale=True, local_moves=local_moves), gain, effective


def _claim(mode: Mode, proposal: Proposal, effective: float) -> Claim:
    """The proposal's components in plain offsets, raised to the height of the likelihood."""
    size = len(mode.target.point)
    rows = mode.chains.trace.reshape(-1, mode.chains.trace.shape[-1])
    offsets, log_likelihoods = rows[:, :size], rows[:, size + Density.LOG_LIKELIHOOD]
    model = proposal.mixture
    if proposal.chart.stretched.any():
        coordinates = proposal.chart.coordinates(offsets)
        frame = proposal.frame_in(offsets, coordinates)
        model = moments(offsets, model.memberships(coordinates), frame, effective)
    height = np.median(log_likelihoods - log_sum(model.log_gaussians(offsets)))
    # If the peak was reported below its top, the walkers close to it have shown that.
    close = ((offsets @ whitener(mode.surveyed)) ** 2).sum(axis=1) < 2 * size + 4
    ceiling = max(mode.claim.ceiling, log_likelihoods[close].max(initial=-np.inf) + HEADROOM)
    return Claim(mode.target.point, replace(model, log_weights=model.log_weights + height), ceiling)
