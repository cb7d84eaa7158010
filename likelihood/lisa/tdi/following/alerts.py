"""A merger as an alert, and whether two alerts are of one merger."""

import math

import numpy as np

from likelihood.alert import Alert
from likelihood.caveat import as_caveat
from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.figures import SKY_AREA, TDI
from likelihood.lisa.tdi.reporting.forecast import FORECAST, sky_areas
from likelihood.problem import Description

_INTERVAL_SIGMAS = 2 * 1.645
_SAME_SIGMAS, _SLACK_SECONDS, _SLACK_SHARE = 6.0, 600.0, 0.02
"""Forecasts of one merger agree within so many σ, each widened by this and a share of the lead."""
_SLACK_MASSES = 10.0
"""And by this: another waveform can move a merger by 45 total masses."""


def of(best: Description, end_seconds: float) -> Alert:
    """Make the alert of a source from its best mode, for data that ends at a time."""
    parameters, sigma = dict(best.parameters), dict(best.sigma)
    for name, (low, middle, high) in best.intervals.items():
        parameters[name], sigma[name] = middle, (high - low) / _INTERVAL_SIGMAS
    for name in () if best.intervals else sigma.keys() & best.draws.keys():
        offsets = TDI.offsets(name, best.draws[name], parameters[name])
        sigma[name] = max(sigma[name], math.sqrt(np.mean(offsets**2)))
    parameters |= sky_areas(best.draws)
    warnings = tuple(each.text for each in map(as_caveat, best.warnings) if each.code != FORECAST)
    doubt = "; the errors may be too small, see its warnings" if warnings else ""
    return Alert(
        data_end_seconds=end_seconds,
        status="coming" if parameters["tc_lisa_seconds"] > end_seconds else "merged",
        snr=parameters.pop("snr"),
        parameters=parameters,
        sigma=sigma,
        intervals=best.intervals,
        summary=(
            f"merger at {parameters['tc_seconds']:.0f} ± {_rounded(sigma['tc_seconds'])} s, chirp "
            f"mass {parameters['chirp_mass']:,.0f} ± {_rounded(sigma['chirp_mass'], ',')}, "
            f"{_rounded(parameters[SKY_AREA], ',')} square degrees{doubt}"
        ),
        warnings=warnings,
    )


def separation(earlier: Alert, later: Alert) -> float:
    """By time. The chirp mass only breaks ties: a faint merger's harmonics can be mistaken."""
    pair = earlier, later
    (one, other), errors = (
        [getattr(each, kind)["tc_lisa_seconds"] for each in pair]
        for kind in ("parameters", "sigma")
    )
    slack = _SLACK_SECONDS + _SLACK_SHARE * max(one - earlier.data_end_seconds, 0.0)
    heaviest = max(each.parameters["mass1"] + each.parameters["mass2"] for each in pair)
    slack += _SLACK_MASSES * LISABETA_SOLAR_MASS_SECONDS * heaviest
    masses = abs(math.log(earlier.parameters["chirp_mass"] / later.parameters["chirp_mass"]))
    return abs(one - other) / (math.hypot(*errors) + slack) / _SAME_SIGMAS + min(masses, 0.3)


def _rounded(size: float, grouping: str = "") -> str:
    """A small one keeps a digit."""
    return f"{size:{grouping}.0f}" if size >= 1 else f"{size:.1g}"
