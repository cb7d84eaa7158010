"""The forecast of a merger from its inspiral: a posterior along the ridge.

Fisher errors would mislead, since the mass ratio and the spins range over the whole prior and take
the time of merger with them. The mass and the time are Gaussian about the ridge.
"""

import numpy as np
from msgspec.structs import replace

from likelihood.caveat import Caveat
from likelihood.lisa import fisher
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.finding.premerger import smc, tuning
from likelihood.lisa.tdi.finding.premerger.ridge import Ridge
from likelihood.lisa.tdi.finding.premerger.sky_kde import SkyKde
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.waveforms.approximants import Binary, chirp_mass
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.problem import Description
from likelihood.records import Array

CREDIBLE = 0.9
FORECAST = "forecast"
"""The code of a `summary`."""
SKY_AREA = "sky_area_deg2"
SQUARE_DEGREES = (180 / np.pi) ** 2


def describe(mode: Description, ridge: Ridge, coordinates: Coordinates) -> Description:
    """Return the mode with credible intervals. Each σ is the draws' rms offset from the peak."""
    rng = np.random.default_rng(0)
    rows = smc.sample(ridge, coordinates, tuning.PARTICLES, rng)
    if ridge.has_other_tracks:
        rows = smc.with_harmonics(ridge, coordinates, rows, rng)
    draws = _draws(ridge, rows, rng)
    columns = dict(zip(Binary._fields, draws.T, strict=True))
    columns["chirp_mass"] = chirp_mass(columns["mass1"], columns["mass2"])
    parameters = mode.parameters | {
        "chirp_mass": chirp_mass(mode.parameters["mass1"], mode.parameters["mass2"]),
        SKY_AREA: _sky_area(ridge, rows, rng),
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


def summary(mode: Description, end_seconds: float) -> Caveat:
    """Return the sentences that tell the user the forecast of a mode from `describe`."""
    early, middle, late = mode.intervals["tc_seconds"]
    light, _, heavy = mode.intervals["chirp_mass"]
    return Caveat(
        FORECAST,
        f"A merger is to come, {(middle - end_seconds) / DAY_SECONDS:.3g} days after the data up "
        f"to {end_seconds:.0f} s. "
        f"With {CREDIBLE:.0%} probability it is at {early:.0f} to {late:.0f} s, its chirp mass "
        f"{light:,.0f} to {heavy:,.0f}, and in {mode.parameters[SKY_AREA]:,.0f} square degrees. "
        "Its separate masses and spins are hardly measured yet: see their intervals, not the peak.",
    )


def caveats(mode: Description, window: GapWindow) -> tuple[Caveat, ...]:
    """Return the warnings that the intervals from `describe` may be too narrow."""
    merger = mode.intervals["tc_seconds"][1]
    spans = (merger - window.end_seconds) / (window.end_seconds - window.start_seconds)
    if spans <= tuning.SURE_LEAD_SPANS:
        return ()
    text = (
        f"The merger at {merger:.0f} s is {spans:.1f} times further ahead than the data is long. "
        "Its fit may lie on a side peak, and its time be days outside the interval."
    )
    return (Caveat("far_forecast", text),)


def _draws(ridge: Ridge, rows: Array, rng: np.random.Generator) -> Array:
    """Draw masses and times about each row, and return the fields of `Binary`, shape (n, 8)."""
    solution, repeats = ridge.solve(rows), tuning.DRAWS_PER_PARTICLE
    roots = np.linalg.cholesky(np.linalg.inv(solution.precisions)).repeat(repeats, axis=0)
    shifts = solution.shifts.repeat(repeats, axis=0)
    shifts += (roots @ rng.standard_normal((len(roots), 2, 1)))[..., 0]
    return ridge.binaries(rows.repeat(repeats, axis=0), shifts)


def _sky_area(ridge: Ridge, rows: Array, rng: np.random.Generator) -> float:
    """Return the credible area in square degrees, by importance sampling around the rows."""
    kde, count = SkyKde(rows[:, 3:]), tuning.AREA_SKIES
    skies = kde.draw(count, rng)
    areas, densities = 1 / (count * kde.density(skies)), np.zeros(count)
    for shape in rng.choice(rows[:, :3], tuning.AREA_SHAPES):
        logs = smc.log_density(ridge, np.hstack([np.tile(shape, (count, 1)), skies]))
        density = np.exp(logs - logs.max())
        densities += density / (density @ areas) / tuning.AREA_SHAPES
    order = np.argsort(-densities)
    within = order[: (densities * areas)[order].cumsum().searchsorted(CREDIBLE) + 1]
    return float(min(areas[within].sum(), 4 * np.pi) * SQUARE_DEGREES)
