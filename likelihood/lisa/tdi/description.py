"""A mode as it is reported: its exact value, its parameters and its errors."""

import math
from collections.abc import Iterable

import numpy as np

from likelihood.lisa import fisher, fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi import curvature, exact, orientation, profiles
from likelihood.lisa.tdi.climb import Climber
from likelihood.lisa.tdi.coming import forecast
from likelihood.lisa.tdi.coming.ridge import Ridge, has_ridge
from likelihood.lisa.tdi.coordinates import Coordinates
from likelihood.lisa.tdi.fast import FastPath, Fit
from likelihood.lisa.tdi.waveform import Binary
from likelihood.problem import Description
from likelihood.records import Array

_BORNE_OUT_SHARE = 0.75
"""Of the fast value, what the exact one must reach. Below a half, a subtraction adds power."""


def exact_fit(path: FastPath, fit: Fit) -> tuple[float, Extrinsic]:
    """The log-likelihood by plain sums, and the distance and orientation that reach it.

    With higher harmonics the fast path's orientation stands, whose error counts only when squared.
    """
    data, binary, waveform = path.data, fit.template.binary, path.waveform
    if len(waveform.harmonics) == 1:
        value, amplitudes = fstatistic.maximise(*exact.products(data, binary, waveform, np.eye(4)))
        return float(value), fstatistic.recover(amplitudes)
    extrinsic = orientation.best(waveform.harmonics, *fit.products)
    (found,), ((power,),) = exact.products(
        data, binary, waveform, np.array([fit.signal.amplitudes])
    )
    if not (found > 0 and power > 0):
        return 0.0, extrinsic
    distance_gpc = extrinsic.distance_gpc * power / found
    return found**2 / power / 2, extrinsic._replace(distance_gpc=distance_gpc)


def is_overrated(path: FastPath, binary: Binary, threshold: float) -> bool:
    """Whether a fit that passes for a source does so by an error of the fast path.

    That path is rough for a track that hardly moves within the data. Subtracting a fit whose norm
    it underrates overshoots, and the refits of its neighbours then run away.
    """
    window = path.data.window
    if binary.tc_lisa_seconds - window.end_seconds < window.end_seconds - window.start_seconds:
        return False
    fit = path.fit(binary)
    return fit.value > threshold and exact_fit(path, fit)[0] < _BORNE_OUT_SHARE * fit.value


def describe(path: FastPath, coordinates: Coordinates, point: Array, is_best: bool) -> Description:
    """The parameters and errors of the mode at a point. A lesser one has fewer checked."""
    binary, waveform = coordinates.binary(point), path.waveform
    fit = path.fit(binary)
    value, extrinsic = exact_fit(path, fit)
    parameters = {**binary._asdict(), "snr": math.sqrt(2 * max(value, 0.0))}
    parameters |= orientation.parameters(waveform.harmonics, extrinsic)
    names, distance_mpc = list(Binary._fields), None
    if len(waveform.harmonics) > 1:
        names, distance_mpc = [*names, *curvature.EXTRINSIC_NAMES], parameters["distance_mpc"]
    found = curvature.information(path, coordinates, point, fit.template, extrinsic)
    covariance, spread = curvature.covariances(found, coordinates, point, distance_mpc)
    if has_ridge(path, fit):
        mode = fisher.describe(value, parameters, names, spread)
        return forecast.describe(mode, Ridge(path, coordinates, fit), coordinates)
    climber = Climber(path, coordinates)
    outposts = list(profiles.beyond_side_peaks(climber, point, covariance))
    if distance_mpc is not None:
        axes = profiles.ALL_AXES if is_best else profiles.SKY_AXES
        outposts += profiles.outposts(climber, point, covariance[:7, :7], axes)
    spread = _widened(spread, climber, point, outposts, parameters)
    return fisher.describe(value, parameters, names, spread)


def _widened(
    spread: Array, climber: Climber, peak: Array, outposts: Iterable[tuple[Array, float]],
    parameters: dict[str, float],
) -> Array:  # fmt: skip
    """The covariance with each σ as large as the outposts show that it must be."""
    sigma = widest = np.sqrt(np.diag(spread))
    for point, sigmas in outposts:
        (changes,) = curvature.changes(climber.coordinates, peak, point[None])
        if len(harmonics := climber.path.waveform.harmonics) > 1:
            seen = orientation.best(harmonics, *climber.fit(point).products)
            distance = 1000 * seen.distance_gpc - parameters["distance_mpc"]
            tilt = seen.inclination - parameters["inclination"]
            changes = np.append(changes, [distance, tilt, 0, 0])
        widest = np.maximum(widest, abs(changes) / sigmas)
    return spread * np.outer(widest / sigma, widest / sigma)
