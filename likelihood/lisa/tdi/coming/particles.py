"""Particles from the prior, cooled onto a ridge's likelihood (Del Moral, Doucet & Jasra 2006).

Each is a log mass ratio, the search's two axes for the spins, a latitude and a longitude, and the
prior is uniform in those. Days ahead it decides much. The logarithm does not depend on which way up
the ratio is written. The leading spin shifts the time of merger, and spins that were each uniform
would make it so seldom extreme that such a binary's forecast would be several σ off.
"""

from collections.abc import Callable

import numpy as np

from likelihood.lisa import posterior
from likelihood.lisa.problem import LisaProblem
from likelihood.lisa.tdi.coming.patches import Patches, angles, vectors
from likelihood.lisa.tdi.coming.ridge import Ridge, Solved
from likelihood.lisa.tdi.coordinates import RATIO, SPIN, TIME, Coordinates
from likelihood.records import Array

_KEPT, _MOST_STAGES = 0.5, 30
"""Each stage of cooling keeps this share of the particles' worth."""
_LEAST_LOG_VOLUME = -100.0
"""Of the amplitudes, for a source that is nearer or further than the prior allows."""
_PROBES, _CLEAR_TREND = 24, 1.5
"""A trend counts if it is this many times the probes' scatter about it, which their skies cause."""

Density = Callable[[Array], Array]


def cooled(ridge: Ridge, coordinates: Coordinates, count: int, rng: np.random.Generator) -> Array:
    """Draws from the posterior of the ridge's own track, as rows for `Ridge.solve`."""
    swarm, base = _Swarm(ridge, coordinates, rng), ridge.base
    shapes = rng.uniform(swarm.least, swarm.most, (count, 3))
    drawn = np.hstack([shapes, angles(rng.standard_normal((count, 3)))])
    # A narrow peak must not be lost, even if it is then slightly overweight.
    drawn[:1] = swarm.particles(np.array([[base.mass1 / base.mass2, *base[2:4], *base[5:7]]]))
    return swarm.rows(swarm.cool(drawn, lambda each: np.zeros(len(each)), swarm.log_density))


def with_harmonics(
    ridge: Ridge, coordinates: Coordinates, rows: Array, rng: np.random.Generator
) -> Array:
    """Cool such draws further, by what the other tracks say of the mass ratio.

    Along the ridge their phases stay, and the odd ones' amplitudes go with the masses' difference.
    So their gain is a parabola in that, which the whole waveform measures at a few particles.
    """
    ranks = np.linspace(0, len(rows) - 1, _PROBES).astype(int)
    probes = rows[rows[:, 0].argsort()[ranks]]
    gains, differences = ridge.gains_of_other_tracks(probes), np.tanh(np.log(probes[:, 0]) / 2)
    if not np.isfinite(gains).all():
        return rows
    basis = np.vander(differences, 3)
    parabola = np.linalg.lstsq(basis, gains)[0]
    if not np.std(basis @ parabola) > _CLEAR_TREND * max(np.std(gains - basis @ parabola), 0.2):
        return rows

    def gain(particles: Array) -> Array:
        return np.polyval(parabola, np.tanh(particles[:, 0] / 2).clip(*differences[[0, -1]]))

    swarm = _Swarm(ridge, coordinates, rng)
    return swarm.rows(swarm.cool(swarm.particles(rows), swarm.log_density, gain))


def log_density(ridge: Ridge, rows: Array) -> Array:
    """Of the posterior that `cooled` draws from, over the prior's."""
    solved = ridge.solve(rows)
    signs, logs = np.linalg.slogdet(solved.precisions)
    values = solved.values - logs / 2 + _log_volumes(solved, rows)
    return np.where((signs > 0) & np.isfinite(values), values, -1e300)


class _Swarm:
    def __init__(self, ridge: Ridge, coordinates: Coordinates, rng: np.random.Generator) -> None:
        bounds = np.log(coordinates.mass_ratio), coordinates.spin, (-1, 1)
        self.least, self.most = np.array(bounds).T
        self._ridge, self._coordinates, self._rng = ridge, coordinates, rng

    def rows(self, particles: Array) -> Array:
        """For `Ridge.solve`."""
        ratios = np.exp(particles[:, 0])
        points = np.tile(self._coordinates.space.lower, (len(particles), 1))
        points[:, RATIO], points[:, SPIN:TIME] = ratios / (1 + ratios) ** 2, particles[:, 1:3]
        return np.column_stack([ratios, self._coordinates.table(points)[:, 2:4], particles[:, 3:]])

    def particles(self, rows: Array) -> Array:
        points = self._ridge.points(self._ridge.binaries(rows, np.zeros((len(rows), 2))))
        return np.column_stack([np.log(rows[:, 0]), points[:, SPIN:TIME], rows[:, 3:]])

    def log_density(self, particles: Array) -> Array:
        return log_density(self._ridge, self.rows(particles))

    def cool(self, rows: Array, held: Density, added: Density) -> Array:
        """From draws of one log density to draws of its sum with another."""
        rng, coldness = self._rng, 0.0
        values = np.column_stack([held(rows), added(rows)])
        for stage in range(_MOST_STAGES, 0, -1):
            step = _step(values[:, 1], 1 - coldness) if stage > 1 else 1 - coldness
            weights = np.exp(step * (values[:, 1] - values[:, 1].max())).cumsum()
            places = weights[-1] * (np.arange(len(rows)) + rng.random()) / len(rows)
            chosen, coldness = weights.searchsorted(places), coldness + step
            rows, values = rows[chosen], values[chosen]
            for move in _MOVES * (1 if coldness < 1 - 1e-9 else 2):
                tried, odds = move(rows, rng)
                inside = ((tried[:, :3] >= self.least) & (tried[:, :3] <= self.most)).all(axis=1)
                found = np.full_like(values, -np.inf)
                if inside.any():
                    found[inside] = np.column_stack([held(tried[inside]), added(tried[inside])])
                taken = (found - values) @ [1, coldness] + odds > np.log(rng.random(len(rows)))
                rows[taken], values[taken] = tried[taken], found[taken]
            if coldness >= 1 - 1e-9:
                break
        return rows


def _log_volumes(solved: Solved, rows: Array) -> Array:
    """What the distance and the orientation add when they are integrated out."""
    products, best = solved.products, np.hstack([solved.amplitudes.real, -solved.amplitudes.imag])
    products = np.block([[products.real, products.imag], [-products.imag, products.real]])
    uniforms = posterior.hashed_uniforms(rows, 4 * posterior.DRAWS + 1)
    volumes, _ = posterior.integrate(best, products, LisaProblem.distance_prior_gpc, uniforms)
    return np.fmax(volumes, _LEAST_LOG_VOLUME)


def _step(values: Array, most: float) -> float:
    """The longest step in coldness that keeps enough of the particles' worth."""
    steps = most * 0.75 ** np.arange(60)
    weights = np.exp(np.outer(steps, values - values.max()))
    enough = weights.sum(axis=1) ** 2 >= _KEPT * (values > -1e300).sum() * (weights**2).sum(axis=1)
    return float(steps[enough.argmax() if enough.any() else -1])


def _along_the_sky(rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Proposals, and the log of the odds that balances them. These are steps of many lengths."""
    steps = np.exp(rng.uniform(-5, 0, (len(rows), 1))) * rng.standard_normal((len(rows), 3))
    return np.hstack([rows[:, :3], angles(vectors(rows[:, 3:]) + steps)]), np.zeros(len(rows))


def _across_the_sky(rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Leaps to where others are. Without them each of the sky's modes would grow or die by luck."""
    patches = Patches(rows[:, 3:])
    skies = patches.draw(len(rows), rng)
    odds = patches.density(rows[:, 3:]) / patches.density(skies)
    return np.hstack([rows[:, :3], skies]), np.log(odds)


def _along_the_ridge(rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Steps in the mass ratio and the spins, along the way between two others."""
    one, other = rng.integers(len(rows), size=(2, len(rows)))
    steps = np.exp(rng.uniform(-2, 0, (len(rows), 1))) * (rows[one, :3] - rows[other, :3])
    return np.hstack([rows[:, :3] + steps, rows[:, 3:]]), np.zeros(len(rows))


_MOVES = (_along_the_sky, _along_the_ridge, _across_the_sky, _along_the_ridge)
"""They follow each stage of cooling, and the last one twice."""
