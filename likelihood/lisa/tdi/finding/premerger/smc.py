"""Tempered sequential Monte Carlo on a ridge's likelihood (Del Moral, Doucet & Jasra 2006).

A particle is a log mass ratio, the search's two axes for the spins, and a sky, and the prior is
uniform in those. Days before a merger that choice matters. The logarithm does not depend on which
way up the ratio is written. The leading spin shifts the time of merger, and spins that were each
uniform would make it so seldom extreme that such a binary's forecast would be several σ off.
"""

from collections.abc import Callable

import numpy as np

from likelihood.lisa import posterior
from likelihood.lisa.problem import LisaProblem
from likelihood.lisa.tdi.finding.premerger import tuning
from likelihood.lisa.tdi.finding.premerger.ridge import Ridge, Solution
from likelihood.lisa.tdi.finding.premerger.sky_kde import SkyKde, sky_angles, unit_vectors
from likelihood.lisa.tdi.waveforms.coordinates import RATIO, SPIN, TIME, Coordinates
from likelihood.records import Array

LogDensity = Callable[[Array], Array]


def sample(ridge: Ridge, coordinates: Coordinates, count: int, rng: np.random.Generator) -> Array:
    """Return `count` rows drawn from the posterior of the ridge's own track."""
    sampler, base = _Sampler(ridge, coordinates, rng), ridge.base
    shapes = rng.uniform(sampler.least, sampler.most, (count, 3))
    drawn = np.hstack([shapes, sky_angles(rng.standard_normal((count, 3)))])
    # A narrow peak must not be lost, even if it is then slightly overweight.
    drawn[:1] = sampler.particles(np.array([[base.mass1 / base.mass2, *base[2:4], *base[5:7]]]))
    return sampler.temper(drawn, lambda each: np.zeros(len(each)), sampler.log_density)


def with_harmonics(
    ridge: Ridge, coordinates: Coordinates, rows: Array, rng: np.random.Generator
) -> Array:
    """Temper such rows further, by what the other tracks say of the mass ratio.

    Along the ridge their phases stay, and the odd ones' amplitudes go with the masses' difference.
    So their gain is a parabola in that, which the whole waveform measures at a few particles.
    """
    ranks = np.linspace(0, len(rows) - 1, tuning.HARMONIC_PROBES).astype(int)
    probes = rows[rows[:, 0].argsort()[ranks]]
    gains, differences = ridge.gains_of_other_tracks(probes), np.tanh(np.log(probes[:, 0]) / 2)
    if not np.isfinite(gains).all():
        return rows
    basis = np.vander(differences, 3)
    parabola = np.linalg.lstsq(basis, gains)[0]
    scatter = max(np.std(gains - basis @ parabola), 0.2)
    if not np.std(basis @ parabola) > tuning.TREND_OVER_SCATTER * scatter:
        return rows

    def gain(particles: Array) -> Array:
        return np.polyval(parabola, np.tanh(particles[:, 0] / 2).clip(*differences[[0, -1]]))

    sampler = _Sampler(ridge, coordinates, rng)
    return sampler.temper(sampler.particles(rows), sampler.log_density, gain)


def log_density(ridge: Ridge, rows: Array) -> Array:
    """Return each row's log-likelihood with all other parameters integrated out, shape (n,)."""
    solution = ridge.solve(rows)
    signs, logs = np.linalg.slogdet(solution.precisions)
    values = solution.values - logs / 2 + _log_volumes(solution, rows)
    return np.where((signs > 0) & np.isfinite(values), values, -1e300)


class _Sampler:
    def __init__(self, ridge: Ridge, coordinates: Coordinates, rng: np.random.Generator) -> None:
        bounds = np.log(coordinates.mass_ratio), coordinates.spin, (-1, 1)
        self.least, self.most = np.array(bounds).T
        self._ridge, self._coordinates, self._rng = ridge, coordinates, rng

    def rows(self, particles: Array) -> Array:
        """Convert particles to rows, both of shape (n, 5)."""
        ratios = np.exp(particles[:, 0])
        points = np.tile(self._coordinates.space.lower, (len(particles), 1))
        points[:, RATIO], points[:, SPIN:TIME] = ratios / (1 + ratios) ** 2, particles[:, 1:3]
        return np.column_stack([ratios, self._coordinates.table(points)[:, 2:4], particles[:, 3:]])

    def particles(self, rows: Array) -> Array:
        points = self._ridge.points(self._ridge.binaries(rows, np.zeros((len(rows), 2))))
        return np.column_stack([np.log(rows[:, 0]), points[:, SPIN:TIME], rows[:, 3:]])

    def log_density(self, particles: Array) -> Array:
        return log_density(self._ridge, self.rows(particles))

    def temper(self, particles: Array, base: LogDensity, extra: LogDensity) -> Array:
        """Turn particles drawn from `base` into rows drawn from `base + extra`.

        The inverse temperature `beta` of `extra` rises from 0 to 1. Each step is followed by
        systematic resampling and Metropolis–Hastings moves.
        """
        rng, beta, count = self._rng, 0.0, len(particles)
        values = np.column_stack([base(particles), extra(particles)])
        for stage in range(tuning.MAX_TEMPERATURES, 0, -1):
            step = _temperature_step(values[:, 1], 1 - beta) if stage > 1 else 1 - beta
            weights = np.exp(step * (values[:, 1] - values[:, 1].max())).cumsum()
            places = weights[-1] * (np.arange(count) + rng.random()) / count
            chosen, beta = weights.searchsorted(places), beta + step
            particles, values = particles[chosen], values[chosen]
            for move in _MOVES * (1 if beta < 1 - 1e-9 else 2):
                tried, log_hastings = move(particles, rng)
                inside = ((tried[:, :3] >= self.least) & (tried[:, :3] <= self.most)).all(axis=1)
                found = np.full_like(values, -np.inf)
                if inside.any():
                    found[inside] = np.column_stack([base(tried[inside]), extra(tried[inside])])
                accepted = (found - values) @ [1, beta] + log_hastings > np.log(rng.random(count))
                particles[accepted], values[accepted] = tried[accepted], found[accepted]
            if beta >= 1 - 1e-9:
                break
        return self.rows(particles)


def _log_volumes(solution: Solution, rows: Array) -> Array:
    """Return what integrating over distance and orientation adds to each log-likelihood."""
    best = np.hstack([solution.amplitudes.real, -solution.amplitudes.imag])
    real, imaginary = solution.products.real, solution.products.imag
    products = np.block([[real, imaginary], [-imaginary, real]])
    uniforms = posterior.hashed_uniforms(rows, 4 * posterior.DRAWS + 1)
    volumes, _ = posterior.integrate(best, products, LisaProblem.distance_prior_gpc, uniforms)
    return np.fmax(volumes, tuning.MIN_LOG_VOLUME)


def _temperature_step(values: Array, most: float) -> float:
    """Return the longest step in inverse temperature that keeps enough effective sample size."""
    steps = most * 0.75 ** np.arange(60)
    weights = np.exp(np.outer(steps, values - values.max()))
    wanted = tuning.KEPT_SAMPLE_SHARE * (values > -1e300).sum()
    enough = weights.sum(axis=1) ** 2 >= wanted * (weights**2).sum(axis=1)
    return float(steps[enough.argmax() if enough.any() else -1])


def _sky_random_walk(rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Propose random steps on the sky, of many lengths."""
    steps = np.exp(rng.uniform(-5, 0, (len(rows), 1))) * rng.standard_normal((len(rows), 3))
    skies = sky_angles(unit_vectors(rows[:, 3:]) + steps)
    return np.hstack([rows[:, :3], skies]), np.zeros(len(rows))


def _sky_kde_move(rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Propose skies from the particles' density, so that no mode grows or dies by luck alone."""
    kde = SkyKde(rows[:, 3:])
    skies = kde.draw(len(rows), rng)
    ratios = kde.density(rows[:, 3:]) / kde.density(skies)
    return np.hstack([rows[:, :3], skies]), np.log(ratios)


def _differential_evolution(rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Propose steps in shape along the difference of two other particles (ter Braak 2006)."""
    one, other = rng.integers(len(rows), size=(2, len(rows)))
    steps = np.exp(rng.uniform(-2, 0, (len(rows), 1))) * (rows[one, :3] - rows[other, :3])
    return np.hstack([rows[:, :3] + steps, rows[:, 3:]]), np.zeros(len(rows))


_MOVES = _sky_random_walk, _differential_evolution, _sky_kde_move, _differential_evolution
"""Each returns proposals and their log Hastings ratios. All run twice at the last temperature."""
