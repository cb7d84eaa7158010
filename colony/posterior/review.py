"""The end of a mode's round: fit its next proposals, and decide when warm-up is over."""

import math

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from colony.posterior.diagnostics import Estimate, assess
from colony.posterior.mode import BLOCK, HOT_PROBING, SCOUT_DRAWS, ModeSampler
from colony.posterior.proposal import REACH, Proposal, fit_proposal
from colony.posterior.quotas import FEWEST_SAMPLES, Quota
from colony.posterior.surrogate import Screen, Surrogate, fit_surrogate
from colony.posterior.trace import REPEATS
from likelihood.records import Array

COOL_PROBING = 0.1
"""The share of `Proposal.probing` once the mode's extent is known."""
CLOSE_FIT = 0.5
"""One ellipsoid will do if ln(posterior / Gaussian) scatters less than this."""
CALM_GROWTH = 0.035
"""A round that changes ln Z by less is calm. About as much may then still be missing."""
STEADY_ERRORS = 2.0
"""Where the surrogate is as close as that, one round may change ln Z by so many of its errors."""
SCREENED_SHARE, HIGHEST_CEILING = 0.9, 6.0
"""A screen evens out the weights in this share of the posterior, by about so many draws a call."""
TRIAL_DRAWS = 300
"""They show what share of the draws a screen lets pass, and cost no call."""
CALM_SAMPLES, SIMPLE_SAMPLES = 30, 5
"""The effective samples, for each axis and three more, that show calm, or a close fit."""
CHEAP_DRAWS = 3
"""Recording that takes more draws for each effective sample must cost less than warm-up has."""
LONGEST_PLAN = 20_000
"""No more warm-up is spent for the sake of effective samples beyond these."""


def review(
    mode: ModeSampler, quota: Quota, claiming: bool, hurried: bool, rng: Generator
) -> ModeSampler:
    """End a round and plan the next, towards the effective samples of its `quota`.

    While the modes are `claiming` their domains, its claim is revised too. If `hurried`, warm-up
    ends whatever it has shown.
    """
    if mode.stage == "recording":
        estimate = assess(mode.trace, mode.sums, mode.log_unit)
        estimate = estimate if estimate.effective_samples else mode.estimate
        shortfall = quota.wanted / max(estimate.effective_samples, 1)
        left = mode.sums.draws * (mode.screen.passing if mode.screen else 1)
        left *= np.clip(1.03 * shortfall - 1, 0.05, 1)
        return replace(mode, estimate=estimate, left=math.ceil(left) + SCOUT_DRAWS)

    size, pool = len(mode.frame), mode.pool
    if pool.owned.sum() < SIMPLE_SAMPLES * (size + 3):
        # Too few draws have landed for any fit, so the next keep closer to the peak.
        cover = replace(mode.guide.cover, factors=mode.guide.cover.factors / REACH)
        closer = replace(mode.guide, mixture=cover, cover=cover)
        left = mode.scaled(BLOCK)
        return replace(mode.warming_up("hot", mode.guide, closer), left=left, scouting=0)
    estimate = Estimate.of_weights(pool.log_weights())
    growth = abs(estimate.log_evidence - mode.estimate.log_evidence) if mode.known else math.inf
    fresh = _fresh_log_evidence(mode)
    growth = float(np.fmin(growth, abs(fresh - mode.fresh_log_evidence)))
    samples = estimate.effective_samples / (size + 3)
    calm = growth < quota.slack * CALM_GROWTH and samples * quota.slack > CALM_SAMPLES
    # One calm round may be chance: a heavy weight is covered while further mass is found.
    done = hurried or (calm and mode.growth < quota.slack * CALM_GROWTH)
    lately = max(growth, mode.growth if mode.growth < math.inf else 0)
    is_steady = lately < max(CALM_GROWTH, STEADY_ERRORS * estimate.log_evidence_error)
    growth, power = max(growth, estimate.log_evidence_error), pool.power()
    rows, effective = pool.resampled(1, rng)
    fitted = _fitted(mode, 1, rows, effective, rng)[0]
    claim = mode.claim.revised(rows, effective, mode.frame, fitted, rng) if claiming else mode.claim
    mode = replace(mode, estimate=estimate, growth=growth, power=power, claim=claim)
    mode = replace(mode, fresh_log_evidence=fresh, slack=quota.slack)
    hot, simple = _fitted(mode, power, *pool.resampled(power, rng), rng)
    simple &= samples > SIMPLE_SAMPLES
    surrogate = _surrogate(mode, fitted, rng)
    is_learnt = surrogate is not None and surrogate.error < CLOSE_FIT
    if is_learnt and is_steady and samples > SIMPLE_SAMPLES:
        done, growth = True, min(growth, CALM_GROWTH)
    proposals = [hot.probing(HOT_PROBING)]
    if mode.stage == "hot" and not (calm or simple or done):
        return mode.warming_up("hot", *proposals)

    if not simple:
        proposals.append(_fitted(mode, 1, *pool.resampled(1, rng, stress=2), rng)[0])
    proposals.append(fitted.probing(COOL_PROBING))
    mode = replace(mode, growth=0.0 if simple else growth).warming_up("cool", *proposals)
    return _recording(mode, surrogate, quota.wanted, hurried, rng) if done or simple else mode


def _fresh_log_evidence(mode: ModeSampler) -> float:
    """ln Z by the round's own draws, or NaN if they cannot tell a calm round.

    The pool's estimate lags behind it, because the scouts are fitted to the draws that they weigh.
    """
    sums = mode.fresh
    if not sums.squares < (CALM_GROWTH**2 + 1 / max(sums.draws, 1)) * sums.weights**2:
        return math.nan
    return mode.estimate.log_evidence + math.log(sums.weights / sums.draws)


def _surrogate(mode: ModeSampler, fitted: Proposal, rng: Generator) -> Surrogate | None:
    """Of the heated draws, and of earlier calls nearby."""
    pool, stored = mode.pool, mode.target.stored.reshape(-1, fitted.size + 1)
    return fit_surrogate(pool.rows, pool.log_weights(mode.power), stored, fitted, rng)


def _screened(
    mode: ModeSampler, surrogate: Surrogate, shares: Array, rows: Array, rng: Generator
) -> tuple[Screen, float]:
    """A screen for draws in these shares, and the log of the mean weight that `rows` then have."""
    pool, size, log_mean = mode.pool, len(mode.frame), mode.estimate.log_evidence
    proposal = pool.log_mixture(shares, rows[:, :size])
    weights = np.exp(np.minimum(rows[:, size] - proposal - log_mean, 50))
    ceiling = float(np.clip(np.quantile(weights, SCREENED_SHARE), 1, HIGHEST_CEILING))
    screen = Screen(surrogate, log_mean, ceiling)
    trial = pool.draw(rng.multinomial(TRIAL_DRAWS, shares), rng)
    passing = np.exp(screen.log_chances(trial, pool.log_mixture(shares, trial))).mean()
    weights /= np.exp(screen.log_chances(rows[:, :size], proposal))
    return replace(screen, passing=float(passing)), log_mean + math.log(weights.mean())


def _recording(
    mode: ModeSampler, surrogate: Surrogate | None, wanted: int, hurried: bool, rng: Generator
) -> ModeSampler:
    """Leave warm-up, unless more of it is likely to pay. The surrogate screens, if that pays."""
    rows = mode.pool.resampled(1, rng)[0]
    (shares, log_weight), screen, log_passing = mode.pool.blend(rows), None, 0.0
    if surrogate is not None:
        offered, log_screened = _screened(mode, surrogate, shares, rows, rng)
        if log_screened + math.log(offered.passing) < log_weight:
            screen, log_weight, log_passing = offered, log_screened, math.log(offered.passing)
    cost = math.exp(np.clip(log_weight + log_passing - mode.estimate.log_evidence, 0, 50))
    if not hurried and cost > max(CHEAP_DRAWS, mode.spent / min(wanted, LONGEST_PLAN)):
        return mode
    return replace(
        mode,
        stage="recording",
        round=mode.round + 1,
        screen=screen,
        shares=tuple(shares.tolist()),
        left=math.ceil(min(cost * FEWEST_SAMPLES, mode.spent + BLOCK)),
        scouting=0,
        log_unit=log_weight - math.log(REPEATS),
        estimate=replace(mode.estimate, effective_samples=0.0),
    )


def _fitted(
    mode: ModeSampler, power: float, rows: Array, effective: float, rng: Generator
) -> tuple[Proposal, bool]:
    """A proposal for rows of the posterior to this power, and whether one ellipsoid fits them."""
    size = len(mode.frame)
    arguments = mode.guide.chart, mode.frame, rows[:, :size], effective
    plain, reorder = fit_proposal(*arguments), power < 1
    # The peak's own Gaussian is free of the fit's noise, which is great in many dimensions.
    distances = (
        each.squared_distances(rows[:, :size])[0] for each in (plain.cover, mode.claim.core)
    )
    misfits = [
        power * rows[:, size] + scale * each / 2
        for scale, each in zip((1, power), distances, strict=True)
    ]
    simple = bool(np.std(misfits, axis=1).min() < CLOSE_FIT)
    return plain if simple else fit_proposal(*arguments, rng, reorder), simple
