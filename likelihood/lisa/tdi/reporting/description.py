"""A mode as it is reported: its exact log-likelihood, its parameters and their errors."""

import math

import numpy as np

from likelihood.lisa import fisher, fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.products import exact, fisher_matrix
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.reporting import extrinsics, implied, tuning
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


def describe(path: FastPath, coordinates: Coordinates, point: Array) -> Description:
    """Return the parameters of the mode at a point, with the Fisher matrix's errors.

    Its distance and orientation are typical ones, whose errors also cover the integral over them.
    """
    binary, harmonics = coordinates.binary(point), path.waveform.harmonics
    value, best = exact_fit(path, fit := path.fit(binary))
    extrinsic, squares = extrinsics.typical(harmonics, fit.products, best, coordinates.distance_gpc)
    parameters = {**binary._asdict(), "snr": math.sqrt(2 * max(value, 0.0))}
    parameters |= orientation.parameters(harmonics, extrinsic)
    seen = orientation.amplitudes(harmonics, best), orientation.jacobian(harmonics, best)
    tangents = fisher_matrix.tangents(path, coordinates, point, *seen, path.waveform)
    found = fisher_matrix.information(path.roots, tangents)
    distance_mpc = parameters["distance_mpc"] if len(harmonics) > 1 else None
    covariance = fisher_matrix.covariance(found, coordinates, point, distance_mpc)
    names = (*Binary._fields, *orientation.NAMES)
    covariance = np.pad(covariance, (0, len(names) - len(covariance)))
    own = np.arange(len(Binary._fields), len(names))
    covariance[own, own] = np.maximum(covariance[own, own], squares + 1e-30)
    return implied.added_to(fisher.describe(value, parameters, names, covariance))
