"""Between the search's coordinates and the user's parameters.

In ln total mass and ln η the prior is a box, and a ridge of constant chirp mass is straight.
"""

from collections.abc import Mapping

import numpy as np

from likelihood.lisa.constants import JULIAN_YEAR_SECONDS
from likelihood.lisa.inspiral.waveform import delay_seconds
from likelihood.problem import Space
from likelihood.records import Array

AXES = ("ln_total_mass", "ln_eta", "tc_years", "theta", "phi")
PARAMETERS = ("chirp_mass", "reduced_mass", "tc_years", "theta", "phi")
ETA, TC = AXES.index("ln_eta"), AXES.index("tc_years")
SPHERE = AXES.index("theta"), AXES.index("phi")

TO_LOG_MASSES = np.array([[1, 3 / 5], [1, 1]])
"""From (ln total mass, ln η) to (ln chirp mass, ln reduced mass)."""
FROM_LOG_MASSES = np.array([[5 / 2, -3 / 2], [-5 / 2, 5 / 2]])

Bounds = tuple[float, float]


def eta_of(mass_ratio: float) -> float:
    return mass_ratio / (1 + mass_ratio) ** 2


def make_space(total_mass: Bounds, mass_ratio: Bounds, tc_years: Bounds) -> Space:
    etas = eta_of(mass_ratio[1]), eta_of(mass_ratio[0])
    box = np.array([np.log(total_mass), np.log(etas), tc_years, (0, np.pi), (0, 2 * np.pi)])
    return Space(AXES, box[:, 0].copy(), box[:, 1].copy(), np.array(AXES) == "phi")


def to_parameters(points: Array) -> dict[str, Array]:
    masses = np.exp(points[..., :2] @ TO_LOG_MASSES.T)
    return dict(zip(PARAMETERS, [*masses.T, *points[..., 2:].T], strict=True))


def to_points(parameters: Mapping[str, Array]) -> Array:
    """Masses that are not positive give NaN, which lies outside any prior."""
    points = np.column_stack([parameters[name] for name in PARAMETERS]).astype(float)
    points[:, :2] = np.log(np.where(points[:, :2] > 0, points[:, :2], np.nan)) @ FROM_LOG_MASSES.T
    return points


def jacobian(point: Array) -> Array:
    """The derivatives of the parameters by the coordinates."""
    derivatives = np.eye(len(AXES))
    derivatives[:2, :2] = np.exp(TO_LOG_MASSES @ point[:2])[:, None] * TO_LOG_MASSES
    return derivatives


def delay_years(points: Array, tc_years: Array | float) -> Array:
    """How much later than at the barycentre a wave from these points reaches LISA at that time."""
    return delay_seconds(points[..., 3], points[..., 4], 2 * np.pi * tc_years) / JULIAN_YEAR_SECONDS


def moved_on_the_sky(point: Array, theta: Array, phi: Array, seen_years: float) -> Array:
    """The point at each of these places, with the t_c that keeps its time of arrival at LISA."""
    moved = np.column_stack([np.tile(point[:3], (len(theta), 1)), theta, phi])
    moved[:, TC] += delay_years(point, seen_years) - delay_years(moved, seen_years)
    return moved
