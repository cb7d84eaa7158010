"""Metropolis-Hastings moves for a heated population, chosen by how far each has lately got it.

Half of the particles are moved with a guide that was fitted to the other half, so that each move
leaves the heated posterior exactly as it is.
"""

from typing import TypeAlias

import numpy as np
from msgspec import Struct
from numpy.random import Generator

from colony.posterior.chart import Chart
from colony.posterior.homes import Homes
from colony.posterior.mixture import enclose
from colony.posterior.pool import FITTED_ROWS, effective_size
from colony.posterior.proposal import Proposal, fit_proposal
from colony.posterior.target import marginal_heights
from colony.posterior.trace import round_off
from likelihood.problem import Space
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator

STEPS = (0.6, 0.25, 0.08)
"""The lengths of the Crank-Nicolson moves, in the guide's sigmas."""
REDRAW, FRESH, MIGRATION, DIFFERENCE = range(4)
FIRST_GAINS = np.array([0.0, 1.0, 0.5, *[0.01] * (1 + len(STEPS))])
"""For each kind of move: its mean squared length, of which 1 is that to an independent sample."""
REDRAW_SHARE, LEAST_SHARE = 0.2, 0.03
"""Redraws find new modes, so they get their share whatever they gain."""
LEAST_MIGRATION = 0.15
"""A population that lags behind its heat is caught up by migrants, though it has long moves."""
WELL_GUIDED = 0.35
"""While fresh draws gain this much from one ellipsoid, no better guide is worth its time."""

Moved: TypeAlias = tuple[Array, Array]
"""The proposed points, and the log of each one's ratio of backward to forward proposal density."""


class Particles(Struct, frozen=True, eq=False):
    """Points, and the log of the unnormalised posterior at each."""

    points: Array
    heights: Array

    def __len__(self) -> int:
        return len(self.heights)

    def __getitem__(self, which: Array) -> "Particles":
        return Particles(self.points[which], self.heights[which])

    def __add__(self, other: "Particles") -> "Particles":
        return Particles(
            np.vstack([self.points, other.points]), np.append(self.heights, other.heights)
        )


class Guide(Struct, frozen=True, eq=False):
    """A fit to some particles, in offsets from `origin`, which is to move `count` others."""

    count: int
    origin: Array
    frame: Array
    """Their spread, as a matrix of axes."""
    proposal: Proposal
    donors: Array
    """Some of their offsets."""


def fit(
    points: Array,
    weights: Array,
    count: int,
    earlier: Guide | None,
    gains: Array,
    space: Space,
    rng: Generator,
) -> Guide:
    """Fit `points` of shape (sweeps, n, d), with their `weights`, to move `count` particles."""
    effective = effective_size(weights.sum(axis=0)) * (
        1 + min(max(gains[FRESH], gains[MIGRATION]), 1) * (len(points) - 1)
    )
    points, weights = np.concatenate(points.swapaxes(0, 1)), weights.T.ravel() / weights.sum()
    angles = np.angle(weights @ np.exp(2j * np.pi * (points - space.lower) / space.widths))
    origin = np.where(
        space.periodic, space.lower + space.widths * angles / (2 * np.pi), weights @ points
    )
    copies = round_off(min(2 * len(points), FITTED_ROWS) * weights, rng.random())
    offsets = space.difference(points, origin).repeat(copies, axis=0)
    frame = earlier.frame if earlier else np.diag(space.extents)
    chart, frame = Chart.around(origin, space), enclose(offsets, frame, effective).factors[0]
    was_simple = earlier is None or earlier.proposal.is_ellipsoid
    is_simple = was_simple and max(gains[FRESH], gains[MIGRATION]) > WELL_GUIDED
    proposal = fit_proposal(chart, frame, offsets, effective, None if is_simple else rng)
    return Guide(int(count), origin, frame, proposal, rng.choice(offsets, min(len(offsets), 200)))


def sweep(
    particles: Particles,
    guides: tuple[Guide, ...],
    homes: Homes,
    power: float,
    gains: Array,
    evaluator: Evaluator,
    rng: Generator,
) -> tuple[Particles, Array]:
    """Offer each particle one move, at the posterior to this `power`. Give the new gains too."""
    space, old = evaluator.traits.space, particles.points
    shares = np.maximum((gains / gains.max().clip(1e-100)) ** 2, LEAST_SHARE)
    shares[REDRAW], shares[MIGRATION] = 0, max(shares[MIGRATION], LEAST_MIGRATION)
    shares = (1 - REDRAW_SHARE) * shares / shares.sum() + REDRAW_SHARE * (shares == 0)
    kinds = rng.choice(len(gains), len(old), p=shares)
    sides = np.repeat(np.arange(len(guides)), [guide.count for guide in guides])
    new, log_ratios, heated = old.copy(), np.zeros(len(old)), homes.heated(power, space)
    for side, kind in np.unique(np.column_stack([sides, kinds]), axis=0):
        rows = (sides == side) & (kinds == kind)
        guide = guides[side]
        if kind in (FRESH, MIGRATION):
            sources = (guide.origin, guide.proposal), (homes.origin, heated)
            new[rows], log_ratios[rows] = _independent(
                old[rows], sources, shares[FRESH:DIFFERENCE], kind - FRESH, space, rng
            )
        else:
            new[rows], log_ratios[rows] = _local(kind, old[rows], guide, space, rng)
    possible = (
        space.contains(new) & (space.ordered(new) == new).all(axis=1) & (log_ratios > -np.inf)
    )
    new[~possible], values = old[~possible], np.full(len(old), -np.inf)
    values[possible] = marginal_heights(evaluator, new[possible])
    log_ratios += (1 - power) * (space.log_density(new) - space.log_density(old))
    accepted = -rng.exponential(size=len(old)) < power * (values - particles.heights) + log_ratios
    new[~accepted], values[~accepted] = old[~accepted], particles.heights[~accepted]
    ways = np.linalg.solve(guides[0].frame, space.difference(new, old).T)
    lengths = (ways**2).mean(axis=0).clip(max=4) / 2
    totals, counts = np.bincount(kinds, lengths, len(gains)), np.bincount(kinds, None, len(gains))
    inertia = 20
    return Particles(new, values), (totals + inertia * gains) / (counts + inertia)


def _independent(
    points: Array,
    sources: tuple[tuple[Array, Proposal], ...],
    shares: Array,
    chosen: int,
    space: Space,
    rng: Generator,
) -> Moved:
    """Fresh draws from the `chosen` of some proposals, each given with the origin of its offsets.

    They are judged as draws from the blend of all, so a particle that one of them explains may
    leave for another. A population thus changes its phase at the right heat.
    """
    origin, proposal = sources[chosen]
    offsets = proposal.draw(len(points), rng)
    both = np.vstack([points, space.wrap(origin + offsets)])
    logs = [each.log_density(space.difference(both, centre)) for centre, each in sources]
    before, after = np.logaddexp.reduce(logs + np.log(shares)[:, None]).reshape(2, -1)
    return both[len(points) :], np.where(space.is_nearest(offsets), before - after, -np.inf)


def _local(kind: int, points: Array, guide: Guide, space: Space, rng: Generator) -> Moved:
    if kind == REDRAW:
        new = np.where(_runs(len(points), space, rng), space.draw(len(points), rng), points)
        return space.ordered(new), space.log_density(points) - space.log_density(new)
    if kind == DIFFERENCE:
        return space.wrap(points + _differences(len(points), guide, space, rng)), np.zeros(
            len(points)
        )
    offsets = space.difference(points, guide.origin)
    new, log_ratios = _crank_nicolson(offsets, guide.proposal, STEPS[kind - DIFFERENCE - 1], rng)
    return space.wrap(guide.origin + new), np.where(space.is_nearest(new), log_ratios, -np.inf)


def _runs(count: int, space: Space, rng: Generator) -> Array:
    """Masks of axes that may belong together: a block, or else a run of neighbours, often short."""
    size = space.dimension
    lengths = np.exp(rng.uniform(0, np.log(size + 1), (count, 1))).astype(int)
    masks = (np.arange(size) - rng.integers(size, size=(count, 1))) % size < lengths
    if space.blocks:
        chosen = np.flatnonzero(rng.random(count) < 0.8)
        masks[chosen] = False
        masks[chosen[:, None], rng.choice(np.array(space.blocks), len(chosen))] = True
    return masks


def _differences(count: int, guide: Guide, space: Space, rng: Generator) -> Array:
    """The steps of differential evolution (ter Braak 2006). A whole one leaps between modes."""
    first, second = rng.choice(guide.donors, (2, count))
    masks = _runs(count, space, rng) | (rng.random((count, 1)) < 0.5)
    usual = 2.38 / np.sqrt(2 * masks.sum(axis=1, keepdims=True)) * 10 ** -rng.random((count, 1))
    return (
        masks * np.where(rng.random((count, 1)) < 0.1, 1, usual) * space.difference(first, second)
    )


def _crank_nicolson(offsets: Array, proposal: Proposal, step: float, rng: Generator) -> Moved:
    """A step that would keep the guide's Gaussians as they are (Cotter et al. 2013)."""
    from scipy.special import logsumexp

    mixture = proposal.mixture
    old, log_jacobian = proposal.chart.coordinates(offsets)
    logs = mixture.log_gaussians(old)
    parts = (logs + rng.gumbel(size=logs.shape)).argmax(axis=0)
    noise = np.einsum("nij,nj->ni", mixture.factors[parts], rng.standard_normal(old.shape))
    centres = mixture.means[parts]
    new = centres + np.sqrt(1 - step**2) * (old - centres) + step * noise
    moved = proposal.chart.offsets(new)
    after = logsumexp(mixture.log_gaussians(new), axis=0) + proposal.chart.coordinates(moved)[1]
    return moved, logsumexp(logs, axis=0) + log_jacobian - after
