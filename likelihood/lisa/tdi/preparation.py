"""From a recording to weighted data: its gaps, its TDI generation and its noise."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi import estimate
from likelihood.lisa.tdi.bands import quick_length
from likelihood.lisa.tdi.datafile import Recording
from likelihood.lisa.tdi.limits import LEAST_LIVE_SECONDS, LONGEST_STEP_SECONDS
from likelihood.lisa.tdi.noise import Noise, Weighting
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.lisa.tdi.window import TAPER_SECONDS, Window
from likelihood.records import Array

_SHORTEST_STEP_SECONDS = 2.5
"""Faster data is thinned out to between this and twice this: no signal here is above 0.1 Hz."""

_TRIAL_SECONDS = 1.3e6
_GAPS_LISTED = 3

Tell = Callable[[str], None]


class Windowed(NamedTuple):
    """The arguments of `estimate.measure` and of `WeightedData`."""

    series: Array
    start_seconds: float
    step_seconds: float
    window: Window
    weighting: Weighting


def check(recording: Recording, where: str, tell: Tell) -> None:
    """Refuse data that is too slow or too short, and report its gaps."""
    step = recording.step_seconds
    if step > LONGEST_STEP_SECONDS:
        raise InputError(
            f"{where} has a sample every {step:.6g} s, which is too slow for mergers: "
            f"this model needs one at least every {LONGEST_STEP_SECONDS:g} s"
        )
    missing = np.isnan(recording.channels).any(axis=0)
    runs = np.flatnonzero(np.diff(~missing, prepend=False, append=False)).reshape(-1, 2)
    live_seconds = np.maximum(np.diff(runs) * step - 1.25 * TAPER_SECONDS, 0).sum()
    if live_seconds < LEAST_LIVE_SECONDS:
        raise InputError(
            f"{where} leaves {live_seconds / 3600:.2g} hours of data once its ends and its "
            f"{missing.sum():,} missing samples are windowed out, and "
            f"{LEAST_LIVE_SECONDS / 3600:g} are needed (is t in seconds?)"
        )
    if not (abs(recording.channels) > 0).any():
        raise InputError(f"{where} holds only zeros")
    if missing.any():
        gaps = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
        times = (recording.start_seconds + step * gaps[:_GAPS_LISTED]).tolist()
        listed = ", ".join(f"{start:.10g} to {end:.10g} s" for start, end in times)
        tell(
            f"{len(gaps):,} gap{'s' * (len(gaps) > 1)} ({missing.mean():.2%} of the samples) "
            f"windowed out: {listed}{', ...' * (len(gaps) > _GAPS_LISTED)}; "
            f"with the tapers, {live_seconds / (len(missing) * step):.1%} of the time counts"
        )


def _windowed(recording: Recording, noise: Noise) -> Windowed:
    start, step, series = recording.start_seconds, recording.step_seconds, recording.a_and_e()
    difference_seconds = step if noise.generation == 1.5 else 0.0
    if difference_seconds:
        series = np.diff(series, prepend=np.nan)
    present = ~np.isnan(series).any(axis=0)
    window = Window.over(present, start, step)
    series[:, ~present] = 0
    gate = window.sample(start, step, len(present))
    series -= (series @ gate / gate.sum())[:, None]  # An offset would turn each gap into a pulse.
    series *= gate
    if step < _SHORTEST_STEP_SECONDS:
        factor = int(2 * _SHORTEST_STEP_SECONDS / step)
        kept = -(-len(present) // factor)
        count = quick_length(kept)
        series = np.fft.irfft(np.fft.rfft(series, count * factor), count)[:, :kept] / factor
        step *= factor
    return Windowed(series, start, step, window, Weighting(noise, difference_seconds, 0.5 / step))


def infer_generation(recording: Recording, where: str, tell: Tell) -> float:
    """Tell TDI 1.5 from 2 by the noise in the fortnight that has the fewest gaps."""
    length = int(_TRIAL_SECONDS / recording.step_seconds)
    present = ~np.isnan(recording.channels).any(axis=0)
    first = max(range(0, len(present), length), key=lambda i: present[i : i + length].sum())
    trial = Recording(0.0, recording.step_seconds, recording.channels[:, first : first + length])
    generation = estimate.infer_generation(estimate.measure(*_windowed(trial, Noise(1.5))))
    if generation is None:
        raise InputError(
            f"{where} does not say which TDI generation it is, and holds no noise that would "
            "tell: set tdi_generation = 1.5 (Sangria, Radler) or 2 (Spritz) under [problem]"
        )
    tell(f"the noise has the shape of TDI {generation:g}; set tdi_generation if that is wrong")
    return generation


def weigh(recording: Recording, noise: Noise, estimated: bool, tell: Tell) -> WeightedData:
    """Weight the data by this noise, or by its own if `estimated`."""
    windowed = _windowed(recording, noise)
    levels = estimate.measure(*windowed)
    ratio = levels.typical_ratio
    if not estimate.holds_noise(levels):
        used = "the analytic spectrum is used" if estimated else "check the spectrum's units"
        if estimated or len(noise.log_ratios) > 1:
            tell(f"the data holds next to no noise; {used}")
    elif estimated:
        noise = estimate.smooth(levels, noise.generation)
        windowed = windowed._replace(weighting=replace(windowed.weighting, noise=noise))
        tell(f"noise estimated from the data: typically {ratio:.3g} times the analytic spectrum")
    elif not 2 / 3 < ratio < 3 / 2:
        tell(
            f"the data's noise is typically {ratio:.3g} times the chosen spectrum, so SNRs will "
            'be wrong; check tdi_generation and the units, or use noise = "estimate"'
        )
    return WeightedData(*windowed)
