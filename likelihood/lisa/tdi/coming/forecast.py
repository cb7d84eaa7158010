"""What an inspiral foretells: a posterior along its ridge, by sequential Monte Carlo.

Fisher errors would mislead, since the mass ratio and the spins range from wall to wall of the prior
and take the time of merger with them. Particles drawn from the prior are cooled onto the
likelihood (Del Moral, Doucet & Jasra 2006). The mass and the time are Gaussian about the ridge.

Days ahead the prior decides much, so it is uniform in the logarithm of the mass ratio. That is the
one choice that does not depend on which way up the ratio is written.
"""

import numpy as np
from msgspec.structs import replace

from likelihood.lisa import fisher, posterior
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.problem import LisaProblem
from likelihood.lisa.tdi.coming.ridge import Ridge, Solved
from likelihood.lisa.tdi.coordinates import Coordinates
from likelihood.lisa.tdi.waveform import Binary, chirp_mass
from likelihood.problem import Description
from likelihood.records import Array

CREDIBLE = 0.9
SKY_AREA = "sky_area_deg2"
SQUARE_DEGREES = (180 / np.pi) ** 2

_PARTICLES, _KEPT, _MOVES, _LAST_MOVES, _MOST_STAGES = 400, 0.5, 4, 8, 30
"""Each stage of cooling keeps this share of the particles' worth, and then moves them so often."""
_DRAWS_EACH, _NEIGHBOURS = 4, 8
_LEAST_LOG_VOLUME = -100.0
"""Of the amplitudes, for a source that is nearer or further than the prior allows."""


def describe(mode: Description, ridge: Ridge, coordinates: Coordinates) -> Description:
    """The mode with the posterior's intervals. Each σ is the draws' distance from the peak."""
    draws = _draws(ridge, coordinates)
    columns = dict(zip(Binary._fields, draws.T, strict=True))
    columns["chirp_mass"] = chirp_mass(columns["mass1"], columns["mass2"])
    parameters = mode.parameters | {
        "chirp_mass": chirp_mass(mode.parameters["mass1"], mode.parameters["mass2"]),
        SKY_AREA: _sky_area(draws[::_DRAWS_EACH, 5:7]),
    }
    offsets = {name: values - parameters[name] for name, values in columns.items()}
    offsets["ecliptic_longitude"] = (offsets["ecliptic_longitude"] + np.pi) % (2 * np.pi) - np.pi
    table, names = np.array(list(offsets.values())), [*mode.sigma, "chirp_mass"]
    covariance = np.diag([mode.sigma.get(name, 0.0) ** 2 for name in names])
    places = [names.index(name) for name in offsets]
    covariance[np.ix_(places, places)] = table @ table.T / len(draws) + 1e-30 * np.eye(len(places))
    levels = [(1 - CREDIBLE) / 2, 0.5, (1 + CREDIBLE) / 2]
    intervals = {
        name: tuple(np.quantile(values, levels).tolist())
        for name, values in columns.items()
        if not name.startswith("ecliptic")
    }
    described = fisher.describe(mode.log_likelihood, parameters, names, covariance)
    return replace(described, intervals=intervals)


def summary(mode: Description, end_seconds: float) -> str:
    """What is known of a mode that `describe` has given, and what is not."""
    (early, middle, late), (light, _, heavy) = (
        mode.intervals["tc_seconds"],
        mode.intervals["chirp_mass"],
    )
    return (
        f"A merger is to come, {(middle - end_seconds) / DAY_SECONDS:.3g} days after the data. "
        f"With {CREDIBLE:.0%} probability it is at {early:.0f} to {late:.0f} s, its chirp mass "
        f"{light:,.0f} to {heavy:,.0f}, and in {mode.parameters[SKY_AREA]:,.0f} square degrees. "
        "Its separate masses and spins are hardly measured yet: see their intervals, not the peak."
    )


def _draws(ridge: Ridge, coordinates: Coordinates) -> Array:
    """Rows of the fields of `Binary`, several from each particle."""
    rng = np.random.default_rng(0)
    bounds = np.array([np.log(coordinates.mass_ratio), coordinates.spin, coordinates.spin])
    rows = _on_the_ridge(_cooled(ridge, bounds, rng))
    solved = ridge.solve(rows)
    roots = np.linalg.cholesky(np.linalg.inv(solved.precisions)).repeat(_DRAWS_EACH, axis=0)
    shifts = solved.shifts.repeat(_DRAWS_EACH, axis=0)
    shifts += (roots @ rng.standard_normal((len(roots), 2, 1)))[..., 0]
    return ridge.binaries(rows.repeat(_DRAWS_EACH, axis=0), shifts)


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


def _cooled(ridge: Ridge, bounds: Array, rng: np.random.Generator) -> Array:
    """Particles of log mass ratio, spins, latitude and longitude."""

    def log_density(rows: Array) -> Array:
        solved = ridge.solve(_on_the_ridge(rows))
        signs, logs = np.linalg.slogdet(solved.precisions)
        values = solved.values - logs / 2 + _log_volumes(solved, rows)
        return np.where((signs > 0) & np.isfinite(values), values, -1e300)

    shapes = rng.uniform(bounds[:, 0], bounds[:, 1], (_PARTICLES, 3))
    rows = np.hstack([shapes, _angles(rng.standard_normal((_PARTICLES, 3)))])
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
    return rows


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
        tried[:, 3:] = _angles(
            _vectors(rows[:, 3:]) + lengths * rng.standard_normal((len(rows), 3))
        )
    else:
        one, other = rng.integers(len(rows), size=(2, len(rows)))
        tried[:, :3] += lengths * (rows[one, :3] - rows[other, :3])
    return tried


def _vectors(skies: Array) -> Array:
    latitudes, longitudes = skies.T
    across = np.cos(latitudes) * np.exp(1j * longitudes)
    return np.column_stack([across.real, across.imag, np.sin(latitudes)])


def _angles(vectors: Array) -> Array:
    x, y, z = vectors.T
    return np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) % (2 * np.pi)])


def _sky_area(skies: Array) -> float:
    """In square degrees. Each place stands for its share of the cap that holds its neighbours."""
    places, copies = np.unique(_vectors(skies), axis=0, return_counts=True)
    weights, count = copies / len(skies), min(_NEIGHBOURS, len(places) - 1)
    squares = ((places[:, None] - places) ** 2).sum(axis=2)
    near = squares.argsort(axis=1)[:, : count + 1]
    areas = np.pi * squares[np.arange(len(near)), near[:, -1]] / max(count, 1)
    order = np.argsort(areas / (weights[near].sum(axis=1) + 1e-300))
    within = order[: weights[order].cumsum().searchsorted(CREDIBLE) + 1]
    return float(min(areas[within].sum(), 4 * np.pi) * SQUARE_DEGREES)
