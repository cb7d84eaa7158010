"""The forecast of a merger from its inspiral: a posterior along the ridge.

Fisher errors would mislead, since the mass ratio and the spins range over the whole prior and take
the time of merger with them.
"""

from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from likelihood.caveat import Caveat
from likelihood.lisa import fisher
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.figures import HALF_SKY_AREA, SKY_AREA, TDI
from likelihood.lisa.sky_density import SkyDensity
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.reporting import tuning
from likelihood.problem import Description
from likelihood.records import Array

CREDIBLE = 0.9
FORECAST = "forecast"
"""The code of a `_summary`."""


def sky_areas(draws: Mapping[str, Array]) -> dict[str, float]:
    """Return the square degrees that hold 90% and 50% of a posterior."""
    sky = SkyDensity(np.column_stack([draws["ecliptic_latitude"], draws["ecliptic_longitude"]]))
    return {SKY_AREA: sky.area_deg2(CREDIBLE), HALF_SKY_AREA: sky.area_deg2(0.5)}


def describe(mode: Description, draws: dict[str, Array], window: GapWindow) -> Description:
    """Return the mode with credible intervals. Each σ is the draws' rms offset from the peak."""
    parameters, names = mode.parameters | {SKY_AREA: sky_areas(draws)[SKY_AREA]}, list(mode.sigma)
    table = np.array([TDI.offsets(name, draws[name], parameters[name]) for name in names])
    covariance = table @ table.T / table.shape[1] + 1e-30 * np.eye(len(names))
    levels = [(1 - CREDIBLE) / 2, 0.5, (1 + CREDIBLE) / 2]
    intervals = {
        name: tuple(np.quantile(draws[name], levels).tolist())
        for name in names
        if name not in (*TDI.periods, "ecliptic_latitude", "declination")
    }
    errors = fisher.describe(mode.log_likelihood, parameters, names, covariance)
    mode = replace(mode, sigma=errors.sigma, correlations=errors.correlations)
    mode = replace(mode, parameters=parameters, intervals=intervals)
    outlook = () if mode.flag else (_summary(mode, window.end_seconds), *_doubts(mode, window))
    return replace(mode, warnings=(*outlook, *mode.warnings))


def _summary(mode: Description, end_seconds: float) -> Caveat:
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


def _doubts(mode: Description, window: GapWindow) -> tuple[Caveat, ...]:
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
