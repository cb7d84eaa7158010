"""Particles from the prior, cooled onto a ridge's likelihood (Del Moral, Doucet & Jasra 2006).

Each is a log mass ratio, two spins, a latitude and a longitude. Days ahead the prior decides much,
so it is uniform in the logarithm of the mass ratio. That is the one choice that does not depend on
which way up the ratio is written.
"""

from collections.abc import Callable

import numpy as np

from likelihood.lisa import posterior
from likelihood.lisa.problem import LisaProblem
from likelihood.lisa.tdi.coming.ridge import Ridge, Solved
from likelihood.lisa.tdi.coordinates import Coordinates
from likelihood.records import Array

_KEPT, _MOVES, _LAST_MOVES, _MOST_STAGES = 0.5, 4, 8, 30
"""Each stage of cooling keeps this share of the particles' worth, and then moves them so often."""
_LEAST_LOG_VOLUME = -100.0
"""Of the amplitudes, for a source that is nearer or further than the prior allows."""
_PROBES, _CLEAR_TREND = 24, 1.5
"""A trend counts if it is this many times the probes' scatter about it, which their skies cause."""

Density = Callable[[Array], Array]


def cooled(ridge: Ridge, coordinates: Coordinates, count: int, rng: np.random.Generator) -> Array:
    """Draws from the posterior of the ridge's own track, as rows for `Ridge.solve`."""
    swarm, base = _Swarm(ridge, coordinates, rng), ridge.base
    shapes = rng.uniform(swarm.least, swarm.most, (count, 3))
    rows = np.hstack([shapes, _angles(rng.standard_normal((count, 3)))])
    # A narrow peak must not be lost, even if it is then slightly overweight.
    rows[0] = np.log(base.mass1 / base.mass2), base.spin1, base.spin2, *base[5:7]
    return _on_the_ridge(swarm.cool(rows, lambda rows: np.zeros(len(rows)), swarm.log_density))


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

    swarm, particles = _Swarm(ridge, coordinates, rng), np.c_[np.log(rows[:, 0]), rows[:, 1:]]
    return _on_the_ridge(swarm.cool(particles, swarm.log_density, gain))


class _Swarm:
    def __init__(self, ridge: Ridge, coordinates: Coordinates, rng: np.random.Generator) -> None:
        bounds = np.log(coordinates.mass_ratio), coordinates.spin, coordinates.spin
        self.least, self.most = np.array(bounds).T
        self._ridge, self._rng = ridge, rng

    def log_density(self, particles: Array) -> Array:
        solved = self._ridge.solve(_on_the_ridge(particles))
        signs, logs = np.linalg.slogdet(solved.precisions)
        values = solved.values - logs / 2 + _log_volumes(solved, particles)
        return np.where((signs > 0) & np.isfinite(values), values, -1e300)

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
            for move in range(_MOVES if coldness < 1 - 1e-9 else _LAST_MOVES):
                tried = _moved(rows, move % 2 == 0, rng)
                inside = ((tried[:, :3] >= self.least) & (tried[:, :3] <= self.most)).all(axis=1)
                found = np.full_like(values, -np.inf)
                if inside.any():
                    found[inside] = np.column_stack([held(tried[inside]), added(tried[inside])])
                taken = (found - values) @ [1, coldness] > np.log(rng.random(len(rows)))
                rows[taken], values[taken] = tried[taken], found[taken]
            if coldness >= 1 - 1e-9:
                break
        return rows


def _on_the_ridge(particles: Array) -> Array:
    """With the mass ratio in place of its logarithm."""
    return np.column_stack([np.exp(particles[:, 0]), particles[:, 1:]])


def _log_volumes(solved: Solved, particles: Array) -> Array:
    """What the distance and the orientation add when they are integrated out."""
    products, best = solved.products, np.hstack([solved.amplitudes.real, -solved.amplitudes.imag])
    products = np.block([[products.real, products.imag], [-products.imag, products.real]])
    uniforms = posterior.hashed_uniforms(particles, 4 * posterior.DRAWS + 1)
    volumes, _ = posterior.integrate(best, products, LisaProblem.distance_prior_gpc, uniforms)
    return np.fmax(volumes, _LEAST_LOG_VOLUME)


def _step(values: Array, most: float) -> float:
    """The longest step in coldness that keeps enough of the particles' worth."""
    steps = most * 0.75 ** np.arange(60)
    weights = np.exp(np.outer(steps, values - values.max()))
    enough = weights.sum(axis=1) ** 2 >= _KEPT * (values > -1e300).sum() * (weights**2).sum(axis=1)
    return float(steps[enough.argmax() if enough.any() else -1])


def _moved(rows: Array, on_the_sky: bool, rng: np.random.Generator) -> Array:
    """Symmetric proposals of many lengths: on the sphere, or along the way between two others."""
    tried, lengths = (
        rows.copy(),
        np.exp(rng.uniform(-1, 0, (len(rows), 1)) * (5 if on_the_sky else 2)),
    )
    if on_the_sky:
        tried[:, 3:] = _angles(vectors(rows[:, 3:]) + lengths * rng.standard_normal((len(rows), 3)))
    else:
        one, other = rng.integers(len(rows), size=(2, len(rows)))
        tried[:, :3] += lengths * (rows[one, :3] - rows[other, :3])
    return tried


def vectors(skies: Array) -> Array:
    latitudes, longitudes = skies.T
    across = np.cos(latitudes) * np.exp(1j * longitudes)
    return np.column_stack([across.real, across.imag, np.sin(latitudes)])


def _angles(vectors: Array) -> Array:
    x, y, z = vectors.T
    return np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) % (2 * np.pi)])
