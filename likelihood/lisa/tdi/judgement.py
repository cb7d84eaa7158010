"""Whether a fit is to be believed: why it is no source, or why its errors may be too small."""

import itertools
import math
from collections.abc import Iterable, Sequence

from likelihood.lisa.tdi import alternatives, consistency, misfit
from likelihood.lisa.tdi.coming import forecast
from likelihood.lisa.tdi.coming.ridge import is_coming
from likelihood.lisa.tdi.coordinates import Coordinates
from likelihood.lisa.tdi.fast import FastPath, Fit
from likelihood.lisa.tdi.glitches.record import Glitch
from likelihood.lisa.tdi.waveform import PHENOM_HM, PHENOM_XHM, Binary
from likelihood.lisa.tdi.window import Window
from likelihood.problem import Description
from likelihood.records import Array

_BURST_SHARE = 0.85
_RINGING_SHARE = 5e-4
"""Of the log-likelihood: ten times the fast path's usual error."""

_LOUD_MASSES = (-2000, 100)
"""The times around a merger that hold most of its SNR."""

_RIVAL_MASSES = 3.0
"""A faint merger has other fits of up to this many times its mass."""

_CLEAR_GAIN = 25.0
"""In log-likelihood: more than harmonics gain on a glitch merely by being more flexible."""


def verdict(
    path: FastPath, coordinates: Coordinates, point: Array, described: Description,
    threshold: float, glitches: Sequence[Glitch],
) -> tuple[str | None, tuple[str, ...]]:  # fmt: skip
    """The flag and the warnings of a source's best mode, if a source needs this log-likelihood."""
    fit = path.fit(binary := coordinates.binary(point))
    if flag := _objection(path, coordinates, point, fit, threshold):
        return flag, ()
    if glitch := consistency.glitch_beneath(path, binary, glitches):
        return f"leftover of the glitch at {glitch.time_seconds:.0f} s", ()
    biases = _bias_by_lines(path, described, fit.value) + _bias_by_gates(binary, glitches)
    biases += _bias_by_leftovers(path, binary, glitches)
    return None, (*_outlook(described, path.data.window), *_warnings(path, fit), *biases)


def is_plain_burst(path: FastPath, fit: Fit) -> bool:
    """Whether a pulse without a chirp explains nearly all that the fit and its misfit hold."""
    whole = 2 * fit.value + misfit.power(path, fit.signal)
    return consistency.burst_power(path.data, fit) > _BURST_SHARE * whole


def _objection(
    path: FastPath, coordinates: Coordinates, point: Array, fit: Fit, threshold: float
) -> str | None:
    """Why a fit is no source. A merger is not held to the waveform that happens to be used."""
    if misfit.is_remnant(path, fit.template.binary, threshold):
        return "leftover of a louder merger that the waveform fits badly"
    if (objection := consistency.objection(path, fit, len(path.waveform.harmonics) > 1)) is None:
        return None
    if is_coming(path, fit.template.binary) or is_plain_burst(path, fit):
        return objection
    other = path._replace(waveform=PHENOM_HM if path.waveform == PHENOM_XHM else PHENOM_XHM)
    for (value, better), *_ in itertools.islice(alternatives.search(other, coordinates, point), 2):
        rival = other.fit(coordinates.binary(better))
        if value > fit.value + _CLEAR_GAIN and not consistency.objection(other, rival, True):
            return None
    return objection


def _outlook(mode: Description, window: Window) -> tuple[str, ...]:
    if not mode.intervals:
        return ()
    return forecast.summary(mode, window.end_seconds), *forecast.doubts(mode, window)


def _warnings(path: FastPath, fit: Fit) -> tuple[str, ...]:
    power = misfit.power(path, fit.signal)
    if not power:
        return _doubt_of_inspiral(path, fit)
    mismatch = 1 - math.sqrt(2 * fit.value / (2 * fit.value + power))
    return (
        f"The merger at {fit.template.binary.tc_seconds:.0f} s is not fitted in full by "
        f"{path.waveform.name}. The misfit has an SNR of {math.sqrt(power):,.0f}, a mismatch of "
        f"{100 * mismatch:.2g}%. Its errors are statistical only: the waveform's own may be far "
        "larger.",
    )


def _doubt_of_inspiral(path: FastPath, fit: Fit) -> tuple[str, ...]:
    if not consistency.strays_early(path, fit):
        return ()
    return (
        f"The data contradicts part of the inspiral of the merger at "
        f"{fit.template.binary.tc_seconds:.0f} s. A better peak may have been missed, or something "
        "else crosses its track. Its sky and masses may be off by many σ.",
    )


def _bias_by_lines(path: FastPath, exact: Description, fast_value: float) -> tuple[str, ...]:
    """Where a gap cuts the lines' `echoes` short, the fast path has them only roughly."""
    gap, rugged = abs(fast_value - exact.log_likelihood), len(path.waveform.harmonics) > 1
    shows = gap > max(_CLEAR_GAIN, _RINGING_SHARE * exact.log_likelihood)
    if not (rugged and path.data.weighting.has_lines and shows):
        return ()
    return (
        f"The merger at {exact.parameters['tc_seconds']:.0f} s sweeps through many spectral lines, "
        f"where the fast likelihood is off by {gap:,.0f}. Its masses and spins may be biased by "
        "several σ.",
    )


def _bias_by_gates(binary: Binary, glitches: Iterable[Glitch]) -> tuple[str, ...]:
    """A glitch is gated where it could not be fitted well, and its tail stays in the data."""
    merger, mass = binary.tc_lisa_seconds, binary.mass_seconds
    first, last = (merger + masses * mass for masses in _LOUD_MASSES)
    return tuple(
        f"The merger at {binary.tc_seconds:.0f} s overlaps the gated glitch at "
        f"{glitch.time_seconds:.0f} s, whose remains may bias it by many σ."
        for glitch in glitches
        if glitch.gate_seconds and first < glitch.gate_seconds[1] and glitch.gate_seconds[0] < last
    )


def _bias_by_leftovers(
    path: FastPath, binary: Binary, glitches: Sequence[Glitch]
) -> tuple[str, ...]:
    """A heavier fit reaches further, and is dropped where it could be a glitch's leftover."""
    if not (glitch := consistency.glitch_beneath(path, binary, glitches, _RIVAL_MASSES)):
        return ()
    return (
        f"The faint merger at {binary.tc_seconds:.0f} s is beside the glitch at "
        f"{glitch.time_seconds:.0f} s. Heavier fits would pass for that one's leftover and are not "
        "listed, so it may be off by many σ.",
    )
