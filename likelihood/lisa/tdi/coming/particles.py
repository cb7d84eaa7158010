"""Particles from the prior, cooled onto a ridge's likelihood (Del Moral, Doucet & Jasra 2006).

Each is a log mass ratio, two spins, a latitude and a longitude. Days ahead the prior decides much,
so it is uniform in the logarithm of the mass ratio. That is the one choice that does not depend on
which way up the ratio is written.
"""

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


def cooled(ridge: Ridge, coordinates: Coordinates, count: int, rng: np.random.Generator) -> Array:
    """Draws from the posterior, as rows for `Ridge.solve`."""
    bounds = np.array([np.log(coordinates.mass_ratio), coordinates.spin, coordinates.spin])

    def log_density(rows: Array) -> Array:
        solved = ridge.solve(_on_the_ridge(rows))
        signs, logs = np.linalg.slogdet(solved.precisions)
        values = solved.values - logs / 2 + _log_volumes(solved, rows)
        return np.where((signs > 0) & np.isfinite(values), values, -1e300)

    shapes = rng.uniform(bounds[:, 0], bounds[:, 1], (count, 3))
    rows = np.hstack([shapes, _angles(rng.standard_normal((count, 3)))])
    base = ridge.base  # A narrow peak must not be lost, even if it is then slightly overweight.
    rows[0] = np.log(base.mass1 / base.mass2), base.spin1, base.spin2, *base[5:7]
    values, coldness = log_density(rows), 0.0
    for stage in range(_MOST_STAGES, 0, -1):
        step = _step(values, 1 - coldness) if stage > 1 else 1 - coldness
        weights, coldness = np.exp(step * (values - values.max())).cumsum(), coldness + step
        chosen = weights.searchsorted(
            weights[-1] * (np.arange(len(rows)) + rng.random()) / len(rows)
        )
        rows, values = rows[chosen], values[chosen]
        for move in range(_MOVES if coldness < 1 - 1e-9 else _LAST_MOVES):
            tried = _moved(rows, move % 2 == 0, rng)
            inside = ((tried[:, :3] >= bounds[:, 0]) & (tried[:, :3] <= bounds[:, 1])).all(axis=1)
            found = np.full(len(rows), -np.inf)
            found[inside] = log_density(tried[inside]) if inside.any() else []
            taken = coldness * (found - values) > np.log(rng.random(len(rows)))
            rows[taken], values[taken] = tried[taken], found[taken]
        if coldness >= 1 - 1e-9:
            break
    return _on_the_ridge(rows)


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
