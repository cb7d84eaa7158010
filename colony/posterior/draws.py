"""A batch of a mode's draws: making it, and taking in its values, which may come much later."""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.random import Generator

from colony.posterior.diagnostics import Sums
from colony.posterior.domains import Domains
from colony.posterior.mode import BLOCK, SCOUT_DRAWS, SCOUTS, ModeSampler
from colony.posterior.target import Density
from colony.posterior.trace import REPEATS, round_off
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

COLD_POWER = 1.5
"""Some scouts follow the posterior to this power, which leads them up narrow spikes."""
RELAPSE = 4.0
"""Recording is given up for more warm-up once the squared weights are this many times the plan."""


class Draws(Struct, frozen=True, eq=False):
    """Offsets from the peak of the job's mode with this number, drawn in this round of it."""

    mode: int
    round: int
    offsets: Array
    shares: Array
    counts: Array
    """These two are for each of the pool's first proposals."""
    is_scout: bool
    log_chances: Array
    """With which each offset has passed the mode's `screen`. The `counts` are from before that."""


def draw(
    mode: ModeSampler, index: int, left: int, spare: int, rng: Generator
) -> tuple[ModeSampler, Draws]:
    """The next batch of a round that has so many draws `left` to make; with none, `spare` more."""
    pool, count, shares = mode.pool, left - mode.scouting, np.array(mode.shares)
    if is_scout := 0 < left <= mode.scouting:
        power = (mode.power, 1, mode.power, COLD_POWER)[len(pool.counts) % 4]
        pool = pool.weighed()
        pool = pool.offered(pool.scout(power, mode.guide, rng))
        count = max(mode.scaled(SCOUT_DRAWS), mode.scouting // SCOUTS)
        shares = np.append(np.zeros(len(mode.pool.counts)), 1)
    else:
        count = min(count if left > 0 else spare, mode.block)
    shares = np.pad(shares, (0, len(pool.counts) - len(shares)))
    counts = rng.multinomial(round(count / mode.screen.passing) if mode.screen else count, shares)
    offsets, chances = pool.draw(counts, rng), np.zeros(counts.sum())
    if mode.screen:
        chances = mode.screen.log_chances(offsets, pool.log_mixture(shares, offsets))
        passed = rng.random(len(chances)) < np.exp(chances)
        offsets, chances = offsets[passed], chances[passed]
    draws = Draws(index, mode.round, offsets, shares, counts, is_scout, chances)
    return replace(mode, pool=pool), draws


def evaluate(draws: Draws, mode: ModeSampler, evaluator: Evaluator) -> Array:
    """The rows of a `Density`."""
    return Density(mode.target, evaluator)(draws.offsets)


def absorb(
    mode: ModeSampler,
    draws: Draws,
    wanted: int,
    domains: Domains,
    evaluator: Evaluator,
    rng: Generator,
) -> ModeSampler:
    """Weigh a batch, towards `wanted` effective samples. One of a past round is only pooled."""
    pool, size, count = mode.pool, len(mode.frame), len(draws.offsets)
    rows = np.hstack([draws.offsets, evaluate(draws, mode, evaluator)])
    alive = rows[:, size] > -np.inf
    rows, chances, drawn = rows[alive], draws.log_chances[alive], int(draws.counts.sum())
    points = evaluator.traits.space.wrap(mode.target.point + rows[:, :size])
    owned = domains.owners(points, rows[:, -1], mode.host) == mode.host
    mode = replace(mode, spent=mode.spent + count)
    if draws.round == mode.round:
        mode, own = replace(mode, left=mode.left - count), rows[owned]
        logs = own[:, size] - pool.log_mixture(draws.shares, own[:, :size]) - chances[owned]
        if mode.warming and mode.known and not draws.is_scout:
            weights = np.exp(np.minimum(logs - mode.estimate.log_evidence, 100))
            mode = replace(mode, fresh=mode.fresh.plus(count, weights))
        elif mode.stage == "recording":
            weights = np.exp(np.minimum(logs - mode.log_unit, 100))
            sums = mode.sums.plus(drawn, weights)
            if not _has_relapsed(sums, wanted, mode.spent * drawn / max(count, 1)):
                trace = mode.trace.extended(own, size, round_off(weights, rng.random()))
                return replace(mode, trace=trace, sums=sums)
            # These draws have shown the scouts where the proposals fall short.
            mode = mode.warming_up("cool")
            mode = replace(mode, left=mode.scouting)
    counts = np.pad(draws.counts, (0, len(pool.counts) - len(draws.counts)))
    if chances.any():  # The pool knows of no screen, so its rows are repeated to undo that.
        repeats = round_off(np.exp(-chances) * count / drawn, rng.random())
        counts, rows, owned = counts * count / drawn, rows.repeat(repeats, 0), owned.repeat(repeats)
    return replace(mode, pool=pool.extended(counts, rows, owned))


def _has_relapsed(sums: Sums, wanted: int, spent: float) -> bool:
    """Whether weights so uneven have come that making up for them costs more than warm-up would."""
    if sums.squares < RELAPSE * REPEATS**2 * max(wanted, BLOCK):
        return False
    return (
        math.sqrt(wanted * sums.squares) * sums.draws > spent * sums.weights
        or sums.greatest[-1] > sums.weights / RELAPSE
    )
