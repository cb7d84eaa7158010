"""The sampling of one mode: its state, and how its warm-up begins."""

import math
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.random import Generator

from colony.posterior.chart import Chart
from colony.posterior.diagnostics import Estimate, Sums
from colony.posterior.domains import HEADROOM, Claim
from colony.posterior.mixture import Mixture, enclose, subdivide
from colony.posterior.pool import Pool
from colony.posterior.proposal import Proposal, fit_proposal, gentle_freedom
from colony.posterior.surrogate import Screen
from colony.posterior.survey import WIDEST, mirror, survey
from colony.posterior.target import Density, Target
from colony.posterior.trace import Trace
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

BLOCK = 1024
"""The most draws of one step."""
FIRST_ROUND, ROUND_GROWTH, LONGEST_ROUND = 400, 0.35, 16 * BLOCK
"""A round of warm-up adds this share to the draws so far, within these bounds."""
FEWEST_ROUNDS, SHORTEST_ROUND = 5, 40
"""A small budget is parted into so many rounds, if they are then no shorter than this."""
FIRST_SHARES = (0.15, 0.5, 0.35)
"""Of the first round: over the whole box, around the peak with long tails, and at the peak."""
HOT_PROBING = 0.4
"""The share of `Proposal.probing` while the mode's extent is unknown."""
SCOUT_DRAWS, SCOUTS = 120, 16
"""Half a round goes to scouts of so many draws, or of more if there would be more scouts."""
FITTED_PARTICLES = 3
"""A fit to a cooled population needs so many particles for each axis, and for two more."""
STILL_GROWING = 0.1
"""A mode whose ln Z changed by more in its latest round has not been seen whole."""


class ModeSampler(Struct, frozen=True, eq=False):
    """A mode warms up, and is then `recording`; or it has `joined` another.

    Warm-up is `hot` until ln Z first stops growing. Once `cool`, it draws at unit heat too.
    """

    target: Target
    claim: Claim
    pool: Pool
    shares: tuple[float, ...]
    """Of the next draws, among the pool's first proposals."""
    host: int
    """The number, within the job, of the mode that samples its domain: its own until it joins."""
    stage: Literal["hot", "cool", "recording", "joined"] = "hot"
    power: float = 1.0
    """The inverse of the heat."""
    left: int = FIRST_ROUND
    """The draws until the next review."""
    scouting: int = 0
    """The last so many of the round's draws go to scouts."""
    spent: int = 0
    growth: float = math.inf
    """The change in ln Z over the latest round, or its error if greater; 0 for an ellipsoid."""
    estimate: Estimate = Estimate()
    log_unit: float = 0.0
    """The log of the weight that makes one sample."""
    trace: Trace = Trace()
    sums: Sums = Sums()
    fresh: Sums = Sums()
    """Of the round's draws from its fixed `shares`, in units of the estimate before it."""
    fresh_log_evidence: float = math.nan
    """By those of the round before, unless they were too uneven to tell."""
    round: int = 0
    """It counts the changes of `shares`."""
    returns: int = 0
    """How often it has gone back to warm-up for particles that it had neglected."""
    first_round: int = FIRST_ROUND
    """It is shorter if the budget is small, and so are the steps and the scouts."""
    screen: Screen | None = None
    """What chooses among the draws while it records."""
    spread: Array | None = None
    """The axes of a cooled population's particles in its domain, if they differ from the peak's."""
    slack: float = 1.0
    """That of its quota, when `growth` was last judged."""

    @property
    def frame(self) -> Array:
        """The axes that its fits lean on, as columns: by default, those measured at the peak."""
        return self.claim.core.factors[0] if self.spread is None else self.spread

    @property
    def block(self) -> int:
        """The most draws of its next step. One that the budget does not cover is not made."""
        is_tight = self.first_round < FIRST_ROUND
        return min(BLOCK, max(self.first_round // 2, self.spent // 16)) if is_tight else BLOCK

    @property
    def guide(self) -> Proposal:
        """The latest proposal that was fitted to the whole mode."""
        return self.pool.proposals[len(self.shares) - 1]

    @property
    def warming(self) -> bool:
        """Whether it is in warm-up."""
        return self.stage in ("hot", "cool")

    @property
    def known(self) -> bool:
        """Whether it has an estimate of its own, and draws to show for it."""
        return math.isfinite(self.estimate.log_evidence) and bool(self.pool.owned.any())

    @property
    def unseen(self) -> float:
        """How much ln Z may yet rise: while it grows, each width may be short by a factor e."""
        return 0.0 if self.growth < self.slack * STILL_GROWING else float(len(self.frame))

    def scaled(self, draws: int) -> int:
        """So many draws, or fewer in proportion if its rounds are short."""
        return draws * self.first_round // FIRST_ROUND

    def warming_up(self, stage: Literal["hot", "cool"], *proposals: Proposal) -> "ModeSampler":
        """With a round ahead from scouts and these proposals; by default, from those it has."""
        pool, shares = self.pool, self.shares
        if proposals:
            shares = (0.0,) * len(pool.counts) + (1 / len(proposals),) * len(proposals)
        draws = int(np.clip(ROUND_GROWTH * pool.counts.sum(), self.first_round, LONGEST_ROUND))
        mode = replace(self, stage=stage, pool=pool.offered(*proposals), shares=shares)
        mode = replace(mode, round=self.round + 1, screen=None)
        mode = replace(mode, estimate=replace(self.estimate, r_hat=math.nan))
        return replace(
            mode, left=draws, scouting=draws // 2, trace=Trace(), sums=Sums(), fresh=Sums()
        )


def begin(
    target: Target, index: int, budget: float, evaluator: Evaluator, rng: Generator
) -> ModeSampler:
    """Survey the peak, and take its Gaussian for the first proposals and claim of mode `index`.

    It can count on about a `budget` of evaluations.
    """
    space = evaluator.traits.space
    first = int(np.clip(budget / FEWEST_ROUNDS, SHORTEST_ROUND, FIRST_ROUND))
    target, axes, height = survey(target, evaluator)
    size, chart = space.dimension, Chart.around(target.point, space)
    near = Proposal.plain(chart, Mixture.single(axes.T), gentle_freedom(size))
    # In a corner of many walls hardly any of the Gaussian is inside the box.
    free = rng.standard_normal((2000, size)) @ axes
    inside = mirror(space, target.point, free)
    if (inside != free).any(axis=1).mean() > 0.5:
        near = fit_proposal(chart, axes.T, inside, len(inside), rng)
    wide = replace(near, freedom=max(size / 2, 1.0)).probing(HOT_PROBING)
    # A prior or a floor may hold mass to which no slope leads; a matched filter's floor does not.
    box = Mixture.single(np.diag(WIDEST * chart.widths), chart.lower + chart.widths / 2)
    everywhere = wide if evaluator.traits.is_ratio else Proposal.plain(chart, box, near.freedom)
    pool = Pool.empty(size + Density(target, evaluator).columns).offered(everywhere, wide, near)
    claim, stored = Claim.first(target.point, axes.T, height), target.stored.reshape(-1, size + 1)
    stored = np.column_stack([space.difference(stored[:, :size], target.point), stored[:, size]])
    target = replace(target, stored=stored)
    return ModeSampler(target, claim, pool, FIRST_SHARES, index, left=first, first_round=first)


def widened(
    mode: ModeSampler, offsets: Array, heights: Array, worth: float, rng: Generator
) -> ModeSampler:
    """Before any draw: with a fit to these particles, unless the peak's Gaussian explains them.

    Each of them is `worth` so many independent samples.
    """
    size, claim = len(mode.frame), mode.claim
    misfits = heights - claim.core.log_gaussians(offsets)[0]
    if len(offsets) < FITTED_PARTICLES * (size + 2) or np.quantile(abs(misfits), 0.98) < HEADROOM:
        return mode
    spread = enclose(offsets, np.diag(offsets.std(axis=0) + 1e-300), 1e6).factors[0]
    fitted = fit_proposal(mode.guide.chart, spread, offsets, worth * len(offsets), rng, True)
    rows = np.column_stack([offsets, heights])
    claim = claim.revised(rows, worth * len(offsets), spread, fitted, rng)
    shares = (*(share / 3 for share in mode.shares), 2 / 3)
    pool = mode.pool.offered(fitted.probing(HOT_PROBING))
    left = mode.scaled(BLOCK)
    return replace(
        mode, pool=pool, shares=shares, spread=spread, claim=claim, left=left, stage="cool"
    )


def returning(mode: ModeSampler, offsets: Array, rng: Generator) -> ModeSampler:
    """Warm up again, around these particles. They may lie on several small hills."""
    spread = np.diag(offsets.std(axis=0) + 1e-3 * np.linalg.norm(mode.frame, axis=1))
    worth = len(np.unique(offsets[:, 0]))
    whole = enclose(offsets, spread, worth)
    count = int(np.clip(worth // (len(spread) + 2), 1, SCOUTS))
    hills = subdivide(offsets, whole, count, worth, rng)
    fitted = replace(Proposal.plain(mode.guide.chart, whole, 4.0), mixture=hills)
    return replace(mode.warming_up("cool", fitted, mode.guide), returns=mode.returns + 1)
