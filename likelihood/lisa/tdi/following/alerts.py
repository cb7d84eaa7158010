"""A merger as an alert, and whether two alerts are of one merger."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from likelihood.alert import Alert
from likelihood.caveat import as_caveat
from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.fisher import covariance_of
from likelihood.lisa.tdi.reporting.forecast import CREDIBLE, FORECAST, SKY_AREA, SQUARE_DEGREES
from likelihood.lisa.tdi.waveforms.approximants import chirp_mass
from likelihood.problem import Description

_INTERVAL_SIGMAS = 2 * 1.645
_FULL_TURNS = ("ecliptic_longitude", "right_ascension", "phase_at_coalescence")
_PERIODS = dict.fromkeys(_FULL_TURNS, 2 * np.pi) | {"polarization": np.pi}
_SAME_SIGMAS, _SLACK_SECONDS, _SLACK_SHARE = 6.0, 600.0, 0.02
"""Forecasts of one merger agree within so many σ, each widened by this and a share of the lead."""
_SLACK_MASSES = 10.0
"""And by this: another waveform can move a merger by 45 total masses."""


def of(modes: Sequence[Description], end_seconds: float) -> Alert:
    """Make the alert of a source from its modes, best first, for data that ends at a time."""
    best = modes[0]
    parameters, sigma = dict(best.parameters), dict(best.sigma)
    for name, (low, middle, high) in best.intervals.items():
        parameters[name], sigma[name] = middle, (high - low) / _INTERVAL_SIGMAS
    if not best.intervals:
        fits = [_with_chirp_mass(mode) for mode in modes]
        parameters, sigma = dict(fits[0].parameters), {n: _spread(fits, n) for n in fits[0].sigma}
        likely = [
            m for m in modes if m.log_likelihood > best.log_likelihood + math.log(1 - CREDIBLE)
        ]
        parameters[SKY_AREA] = min(sum(map(_ellipse, likely)), 4 * np.pi) * SQUARE_DEGREES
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


def _with_chirp_mass(mode: Description) -> Description:
    masses = np.array([mode.parameters["mass1"], mode.parameters["mass2"]])
    value = float(chirp_mass(*masses))
    slopes = value * (0.6 / masses - 0.2 / masses.sum())
    error = math.sqrt(abs(slopes @ covariance_of(mode, "mass1", "mass2") @ slopes))
    parameters, sigma = mode.parameters | {"chirp_mass": value}, mode.sigma | {"chirp_mass": error}
    return replace(mode, parameters=parameters, sigma=sigma)


def _spread(modes: Sequence[Description], name: str) -> float:
    """Of all modes about the best, by their likelihood. An alert has room for only one."""
    logs, values, errors = np.transpose(
        [(mode.log_likelihood, mode.parameters[name], mode.sigma[name]) for mode in modes]
    )
    offsets = values - values[0]
    if period := _PERIODS.get(name):
        offsets = (offsets + period / 2) % period - period / 2
    return math.sqrt(np.average(errors**2 + offsets**2, weights=np.exp(logs - logs.max())))


def _ellipse(mode: Description) -> float:
    """The solid angle of a Gaussian's credible region."""
    determinant = np.linalg.det(covariance_of(mode, "ecliptic_latitude", "ecliptic_longitude"))
    width = math.sqrt(abs(determinant)) * math.cos(mode.parameters["ecliptic_latitude"])
    return -2 * math.log(1 - CREDIBLE) * math.pi * width
