"""The spacecraft's state vectors as files give them, and their interpolation onto even times."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

from likelihood.errors import InputError
from likelihood.lisa.constants import AU_SECONDS, DAY_SECONDS, LIGHT_SPEED, SIDEREAL_YEAR_SECONDS
from likelihood.lisa.equatorial import TO_ECLIPTIC
from likelihood.lisa.tdi.instrument.orbits.table import ARM_SECONDS, LINKS, Orbits
from likelihood.records import Array

ROW_SECONDS = 1e4
"""Straight lines between rows this far apart are a quarter of a millisecond off the orbit."""

_MARGIN_SECONDS = SIDEREAL_YEAR_SECONDS
"""A table reaches this far beyond the data, because a binary may merge after the data ends."""

_SLACK_SECONDS = 4 * DAY_SECONDS
"""An ephemeris may lack this much of each end of the data, since ESA's rows are days apart."""

_CLOSEST_SECONDS = ROW_SECONDS / 10
"""Given rows are thinned to about this spacing, since a spline would magnify their rounding."""

_TOLERANCE = 0.1
"""Arms or distances from the Sun that are further than this share from LISA's have wrong units."""


class Ephemeris(NamedTuple):
    """Rows that begin with a time in seconds. Lengths are light seconds, on ecliptic axes."""

    states: Array
    """Shape (times, 19): the time, the three spacecraft's positions, and their velocities."""
    light_times: Array = np.empty((0, 7))
    """Shape (times, 7): the time, and the light travel time of each of `LINKS`. It may be empty."""

    @classmethod
    def from_equatorial(cls, times: Array, positions: Array, velocities: Array) -> "Ephemeris":
        """Convert from ICRS axes and SI units. Both vectors have shape (times, 3 craft, 3 axes)."""
        turned = np.hstack([positions, velocities]) @ TO_ECLIPTIC.T / LIGHT_SPEED
        return cls(np.column_stack([times, turned.reshape(-1, 18)]))

    def joined(self, other: "Ephemeris") -> "Ephemeris":
        """Merge the rows of both. Where their times coincide, this one's are kept."""
        return Ephemeris(*map(_joined, self, other))

    def tabulate(self, start_seconds: float, end_seconds: float, where: str) -> Orbits:
        """Interpolate the orbits for data between two times. Errors name the file as `where`."""
        self._check(start_seconds, end_seconds, where)
        first, last = start_seconds - _MARGIN_SECONDS, end_seconds + _MARGIN_SECONDS
        times = ROW_SECONDS * np.arange(first // ROW_SECONDS, last // ROW_SECONDS + 2)
        positions = self._positions(times)
        centre, light_times = positions.mean(axis=1), self._light_times(times)
        if len(self.light_times):
            known, given = self.light_times[:, 0], self.light_times[:, 1:]
            corrections = (given - self._light_times(known)).T
            light_times += np.transpose([np.interp(times, known, each) for each in corrections])
        offsets = (positions - centre[:, None]).reshape(-1, 9)
        return Orbits(np.column_stack([times, centre, offsets, light_times]))

    def _check(self, start_seconds: float, end_seconds: float, where: str) -> None:
        times, positions = self.states[:, 0], self.states[:, 1:10].reshape(-1, 3, 3)
        if len(times) < 2 or not np.isfinite(self.states).all() or (np.diff(times) <= 0).any():
            raise InputError(f"the orbits in {where} must be finite, at two or more rising times")
        if times[0] > start_seconds + _SLACK_SECONDS or times[-1] < end_seconds - _SLACK_SECONDS:
            raise InputError(
                f"the orbits in {where} run from {times[0]:.10g} to {times[-1]:.10g} s, but the "
                f"data from {start_seconds:.10g} to {end_seconds:.10g} s; both must count TCB "
                "seconds from the start of 2035"
            )
        arms = np.linalg.norm(positions - np.roll(positions, 1, axis=1), axis=2)
        for name, found, usual in (
            ("arms", np.append(arms, self.light_times[:, 1:]), ARM_SECONDS),
            ("distances from the Sun", np.linalg.norm(positions, axis=2), AU_SECONDS),
        ):
            if not (abs(found / usual - 1) < _TOLERANCE).all():
                raise InputError(
                    f"the orbits in {where} have {name} of {found.min():.4g} to {found.max():.4g} "
                    f"light seconds, where LISA's are about {usual:.4g}; check their units"
                )

    def _positions(self, times: Array) -> Array:
        """Interpolate to shape (times, 3, 3). Beyond the ends, a rigid triangle cartwheels on."""
        known = self.states[:, 0]
        inside = times.clip(known[0], known[-1])
        spline = CubicHermiteSpline(known, self.states[:, 1:10], self.states[:, 10:])
        positions = spline(inside).reshape(-1, 3, 3)
        centre = positions.mean(axis=1)
        offsets = positions - centre[:, None]
        pole = np.cross(offsets[:, 0], offsets[:, 1])
        pole *= (np.sign(pole[:, 2]) / np.linalg.norm(pole, axis=1))[:, None]
        angles = 2 * np.pi * (times - inside)[:, None] / SIDEREAL_YEAR_SECONDS
        orbit, spin = (Rotation.from_rotvec(angles * axis) for axis in (np.eye(3)[2], -pole))
        return np.stack([orbit.apply(centre + spin.apply(offsets[:, i])) for i in range(3)], axis=1)

    def _light_times(self, times: Array) -> Array:
        """Measure each link from where its sender was when the light left, in shape (times, 6)."""
        receivers, senders = np.transpose(LINKS)
        now, earlier = self._positions(times), self._positions(times - ARM_SECONDS)
        return np.linalg.norm(now[:, receivers] - earlier[:, senders], axis=2)


def _joined(rows: Array, others: Array) -> Array:
    """Merge rows in order of time. Of those that are too close, the first given stays."""
    both = np.vstack([rows, others])
    both = both[np.unique(np.rint(both[:, 0] / _CLOSEST_SECONDS), return_index=True)[1]]
    return both[np.diff(both[:, 0], prepend=-np.inf) > _CLOSEST_SECONDS / 2]
