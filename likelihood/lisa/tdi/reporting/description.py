"""A mode as it is reported: its exact log-likelihood, its parameters and their errors."""

import math
from collections.abc import Iterable

import numpy as np

from likelihood.lisa import fisher, fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.finding.climb import Climber
from likelihood.lisa.tdi.finding.premerger import forecast
from likelihood.lisa.tdi.finding.premerger.ridge import Ridge, has_ridge
from likelihood.lisa.tdi.products import exact, fisher_matrix
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.reporting import profile_likelihood, tuning
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.problem import Description
from likelihood.records import Array


def exact_fit(path: FastPath, fit: Fit) -> tuple[float, Extrinsic]:
    """Return the log-likelihood by plain sums, and the distance and orientation that reach it.

    With higher harmonics the fast path's orientation is kept, whose error is of second order.
    """
    data, binary, waveform = path.data, fit.template.binary, path.waveform
    if len(waveform.harmonics) == 1:
        value, amplitudes = fstatistic.maximise(*exact.products(data, binary, waveform, np.eye(4)))
        return float(value), fstatistic.recover(amplitudes)
    extrinsic = orientation.best_extrinsic(waveform.harmonics, *fit.products)
    amplitudes = np.array([fit.signal.amplitudes])
    (found,), ((power,),) = exact.products(data, binary, waveform, amplitudes)
    if not (found > 0 and power > 0):
        return 0.0, extrinsic
    distance_gpc = extrinsic.distance_gpc * power / found
    return found**2 / power / 2, extrinsic._replace(distance_gpc=distance_gpc)


def is_overestimated(path: FastPath, binary: Binary, threshold: float) -> bool:
    """Whether a fit exceeds the `threshold` log-likelihood only by an error of the fast path.

    That path is rough for a track that hardly moves within the data. Subtracting a fit whose norm
    it underrates overshoots, and the refits of its neighbours then diverge.
    """
    window = path.data.window
    if binary.tc_lisa_seconds - window.end_seconds < window.end_seconds - window.start_seconds:
        return False
    fit = path.fit(binary)
    return fit.value > threshold and exact_fit(path, fit)[0] < tuning.MIN_EXACT_SHARE * fit.value


def describe(path: FastPath, coordinates: Coordinates, point: Array, is_best: bool) -> Description:
    """Return the parameters and errors of the mode at a point.

    Errors come from the Fisher matrix, widened by profiles: along more axes for a source's best
    mode. A merger after the data's end gets its forecast instead.
    """
    binary, waveform = coordinates.binary(point), path.waveform
    fit = path.fit(binary)
    value, extrinsic = exact_fit(path, fit)
    parameters = {**binary._asdict(), "snr": math.sqrt(2 * max(value, 0.0))}
    parameters |= orientation.parameters(waveform.harmonics, extrinsic)
    names, distance_mpc = list(Binary._fields), None
    if len(waveform.harmonics) > 1:
        names, distance_mpc = [*names, *fisher_matrix.EXTRINSIC_NAMES], parameters["distance_mpc"]
    found = fisher_matrix.information(path, coordinates, point, fit.template, extrinsic)
    covariance, reported = fisher_matrix.covariances(found, coordinates, point, distance_mpc)
    if has_ridge(path, fit):
        mode = fisher.describe(value, parameters, names, reported)
        return forecast.describe(mode, Ridge(path, coordinates, fit), coordinates)
    climber = Climber(path, coordinates)
    contour = list(profile_likelihood.chirp_mass_contour(climber, point, covariance))
    if distance_mpc is not None:
        axes = profile_likelihood.ALL_AXES if is_best else profile_likelihood.SKY_AXES
        contour += profile_likelihood.contour(climber, point, covariance[:7, :7], axes)
    reported = _widened(reported, climber, point, contour, parameters)
    return fisher.describe(value, parameters, names, reported)


def _widened(
    reported: Array, climber: Climber, peak: Array, contour: Iterable[tuple[Array, float]],
    parameters: dict[str, float],
) -> Array:  # fmt: skip
    """Return the covariance with each σ widened to cover the points of a profile contour."""
    sigma = widest = np.sqrt(np.diag(reported))
    for point, sigmas in contour:
        (changes,) = fisher_matrix.parameter_offsets(climber.coordinates, peak, point[None])
        if len(harmonics := climber.path.waveform.harmonics) > 1:
            seen = orientation.best_extrinsic(harmonics, *climber.fit(point).products)
            distance = 1000 * seen.distance_gpc - parameters["distance_mpc"]
            tilt = seen.inclination - parameters["inclination"]
            changes = np.append(changes, [distance, tilt, 0, 0])
        widest = np.maximum(widest, abs(changes) / sigmas)
    return reported * np.outer(widest / sigma, widest / sigma)
