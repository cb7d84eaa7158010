"""The prior, and the seven coordinates in which the search moves.

The axes are those that the data measures most directly, so that ridges are nearly straight: ln
chirp mass in solar masses, symmetric mass ratio, the sum of spins that enters the phase first, and
the merger's time at LISA, which unlike the barycentric one hardly depends on the sky. The other
spin axis is the spins' difference, scaled so that their bounds leave it the range from −1 to 1. The
sky is seen from LISA at the merger, with the poles above and below the constellation. A point has
shape (7,), and points have shape (n, 7).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numba import float64

from likelihood.lisa.kernels import kernel, readonly, subroutine
from likelihood.lisa.posterior import DISTANCES_GPC
from likelihood.lisa.tdi.instrument.orbits.table import ANALYTIC, Orbits, delay, from_lisa, to_lisa
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.tuning import UNMODELLED_CORNER
from likelihood.problem import Space
from likelihood.records import Array

NAMES = (
    "log_chirp_mass",
    "symmetric_mass_ratio",
    "leading_spin",
    "spin_contrast",
    "tc_lisa_seconds",
    "lisa_latitude",
    "lisa_longitude",
)
MASS, RATIO, SPIN, CONTRAST, TIME, LATITUDE, LONGITUDE = range(7)
"""The index of each coordinate in a point."""
TAIL_SHARE = 0.02
"""Of the default prior, this much lies beyond its usual range."""


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The prior's bounds, in the units of `Binary`, and the maps between points and binaries."""

    total_mass: tuple[float, float]
    mass_ratio: tuple[float, float]
    spin: tuple[float, float]
    tc_lisa_seconds: tuple[float, float]
    orbits: Orbits = ANALYTIC
    usual: tuple[tuple[float, float], tuple[float, float]] | None = None
    """The total masses and the mass ratios that hold all but the `TAIL_SHARE` of the prior."""
    tc_seconds: tuple[float, float] | None = None
    """Any bounds on the time at the barycentre. Climbs cross them, but the posterior does not."""
    chosen: tuple[str, ...] = ()
    """The names of the bounds that the user has set."""
    distance_gpc: tuple[float, float] = DISTANCES_GPC
    """It bounds the integral over distance and orientation, but not their best fit."""

    @cached_property
    def core(self) -> "Coordinates":
        """The `usual` part, which is surveyed. A fit goes on from there to the bounds."""
        return (
            replace(self, total_mass=self.usual[0], mass_ratio=self.usual[1], usual=None)
            if self.usual
            else self
        )

    def allows(self, tc_seconds: Any, margin: float) -> Any:
        """Tell whether barycentric times lie within a margin of their bounds."""
        earliest, latest = self.tc_seconds or (-np.inf, np.inf)
        return (tc_seconds >= earliest - margin) & (tc_seconds <= latest + margin)

    @cached_property
    def space(self) -> Space:
        """The smallest box of points that holds the prior."""
        ratios = [ratio / (1 + ratio) ** 2 for ratio in reversed(self.mass_ratio)]
        masses = np.log(self.total_mass) + 0.6 * np.log(ratios)
        bounds = [masses, ratios, self.spin, (-1, 1), self.tc_lisa_seconds]
        lower, upper = np.array([*bounds, (-np.pi / 2, np.pi / 2), (0, 2 * np.pi)]).T.copy()
        return Space(NAMES, lower, upper, np.arange(7) == LONGITUDE)

    def feasible(self, points: Array) -> Array:
        """Return which points have a total mass within the prior, and a waveform; shape (n,)."""
        chirp_mass = np.exp(np.minimum(points[:, MASS], 100))
        total = chirp_mass * np.maximum(points[:, RATIO], 1e-9) ** -0.6
        least, most = self.total_mass
        is_modelled = (points[:, [RATIO, SPIN]] > UNMODELLED_CORNER).any(axis=1)
        return (total >= least * (1 - 1e-12)) & (total <= most * (1 + 1e-12)) & is_modelled

    def nearest_feasible(self, point: Array) -> Array:
        """Return the point with its masses scaled, if need be, to a total that the prior allows."""
        least, most = np.log(self.total_mass) + 0.6 * math.log(point[RATIO])
        return np.array([min(max(point[MASS], least), most), *point[MASS + 1 :]])

    def inside(self, point: Array) -> Array:
        """Return the point clipped to the box, and then made feasible."""
        return self.nearest_feasible(self.space.clip(point))

    def table(self, points: Array) -> Array:
        """Convert points to the fields of `Binary`, shape (n, 8)."""
        return _table(np.ascontiguousarray(points, float), self.orbits.table, *self.spin)

    def binaries(self, points: Array) -> list[Binary]:
        """Convert points to binaries."""
        return [Binary(*row) for row in self.table(points).tolist()]

    def binary(self, point: Array) -> Binary:
        """Convert one point to a binary."""
        return self.binaries(point[None])[0]

    def points(self, parameters: Mapping[str, Array]) -> Array:
        """Convert the first seven fields of `Binary`, each of shape (n,), to points.

        Either black hole may be the heavier.
        """
        table = np.column_stack([parameters[name] for name in Binary._fields[:7]]).astype(float)
        swapped = table[:, 0] < table[:, 1]
        table[swapped, :4] = table[swapped][:, [1, 0, 3, 2]]
        points = _points(table, self.orbits.table, *self.spin)
        # A binary on the edge of the prior must not be rounded out of it.
        inside = np.clip(points, self.space.lower, self.space.upper)
        return np.where(abs(inside - points) < 1e-12, inside, points)

    def log_prior(self, points: Array) -> Array:
        """Return the log density of the prior in these coordinates, shape (n,).

        It is uniform in log total mass, mass ratio, both spins and time, and isotropic on the sky.
        """
        mass1, mass2, _, _, times = self.table(points)[:, :5].T
        ratio, core = mass1 / mass2, self.core
        room = _spin_room(np.ascontiguousarray(points, float), *self.spin)
        volume = (
            4 * np.pi * np.ptp(self.spin) ** 2 * np.ptp(self.tc_seconds or self.tc_lisa_seconds)
        )
        jacobian = (1 + ratio) ** 3 / np.maximum(ratio - 1, 1e-8)
        density = jacobian * room / 2 * np.cos(points[:, LATITUDE]) * self.allows(times, 0.0)
        density *= _tailed(np.log(mass1 + mass2), np.log(core.total_mass), np.log(self.total_mass))
        density *= _tailed(ratio, np.array(core.mass_ratio), np.array(self.mass_ratio))
        return np.log(np.maximum(density, 1e-300) / volume)


def ordered(columns: Mapping[str, Array], orbits: Orbits) -> dict[str, Array]:
    """Return sources with the heavier hole first, and with their times of merger at LISA."""
    found, is_ordered = dict(columns), columns["mass1"] >= columns["mass2"]
    for first, second in (("mass1", "mass2"), ("spin1", "spin2")):
        pair = np.array([columns[first], columns[second]])
        found[first], found[second] = np.where(is_ordered, pair, pair[::-1])
    times, longitude = columns["tc_seconds"], columns["ecliptic_longitude"]
    delays = orbits.delays(times, columns["ecliptic_latitude"], longitude)
    return found | {
        "tc_lisa_seconds": times + delays,
        "ecliptic_longitude": longitude % (2 * np.pi),
    }


def _tailed(values: Array, usual: Array, whole: Array) -> Array:
    """Return a density that is uniform over a `usual` range, and has low tails over the `whole`."""
    inside = abs(values - usual.mean()) <= np.ptp(usual) / 2 * (1 + 1e-9)
    return (1 - TAIL_SHARE) * inside / np.ptp(usual) + TAIL_SHARE / np.ptp(whole)


@subroutine
def _primary_share(ratio: float) -> float:
    """Return the heavier black hole's share in the spin term of the phase at 1.5PN order."""
    asymmetry = math.sqrt(max(1 - 4 * ratio, 0.0))
    return (1 + asymmetry / (1 - 76 / 113 * ratio)) / 2


@subroutine
def _difference_range(share: float, leading: float, low: float, high: float) -> tuple[float, float]:
    """Return the least and greatest spin1 − spin2 that keep both spins within their bounds."""
    below, above = leading - low, high - leading
    return -min(below / (1 - share), above / share), min(above / (1 - share), below / share)


@kernel(readonly(2), float64, float64)
def _spin_room(points: Array, low: float, high: float) -> Array:
    room = np.empty(len(points))
    for i, point in enumerate(points):
        least, most = _difference_range(_primary_share(point[RATIO]), point[SPIN], low, high)
        room[i] = most - least
    return room


@kernel(readonly(2), readonly(2), float64, float64)
def _table(points: Array, orbits: Array, low: float, high: float) -> Array:
    table = np.empty((len(points), 8))
    for i in range(len(points)):
        log_mass, ratio, leading, contrast, arrival, height, azimuth = points[i]
        total = math.exp(log_mass) * ratio**-0.6
        asymmetry = math.sqrt(max(1 - 4 * ratio, 0.0))
        share = _primary_share(ratio)
        least, most = _difference_range(share, leading, low, high)
        difference = least + (most - least) * (contrast + 1) / 2
        latitude, longitude = from_lisa(orbits, arrival, height, azimuth)
        barycentric = arrival
        for _ in range(3):  # Each round gains four digits.
            barycentric = arrival - delay(orbits, barycentric, latitude, longitude)
        row = table[i]
        row[0], row[1] = total * (1 + asymmetry) / 2, total * (1 - asymmetry) / 2
        row[2], row[3] = leading + (1 - share) * difference, leading - share * difference
        row[4], row[5], row[6], row[7] = barycentric, latitude, longitude, arrival
    return table


@kernel(readonly(2), readonly(2), float64, float64)
def _points(table: Array, orbits: Array, low: float, high: float) -> Array:
    points = np.empty((len(table), 7))
    for i in range(len(table)):
        mass1, mass2, spin1, spin2, barycentric, latitude, longitude = table[i]
        ratio = mass1 * mass2 / (mass1 + mass2) ** 2
        share = _primary_share(ratio)
        leading = share * spin1 + (1 - share) * spin2
        least, most = _difference_range(share, leading, low, high)
        contrast = 2 * (spin1 - spin2 - least) / (most - least) - 1 if most - least > 1e-12 else 0.0
        point = points[i]
        point[MASS], point[RATIO] = np.log(mass1 + mass2) + 0.6 * np.log(ratio), ratio
        point[SPIN], point[CONTRAST] = leading, contrast
        point[TIME] = barycentric + delay(orbits, barycentric, latitude, longitude)
        point[LATITUDE], point[LONGITUDE] = to_lisa(orbits, point[TIME], latitude, longitude)
    return points
