"""TDI time series from a list of signals, with Gaussian noise."""

from collections.abc import Iterable

import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi.files import tuning
from likelihood.lisa.tdi.files.limits import MAX_SAMPLES
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.files.settings import Simulation
from likelihood.lisa.tdi.instrument.bands import erf_taper, fast_length
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.instrument.noise import Noise, analytic_psd, null_psd
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC, Orbits
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ, Response
from likelihood.lisa.tdi.waveforms import multiband
from likelihood.lisa.tdi.waveforms.signals import Signal, Subtractable
from likelihood.records import Array


def simulate(
    signals: Iterable[Signal],
    span_seconds: tuple[float, float],
    noise: Noise,
    settings: Simulation,
    orbits: Orbits = ANALYTIC,
) -> Recording:
    """Simulate X, Y and Z from the span's start up to its end, with NaN in the gaps."""
    (start, end), step = span_seconds, settings.step_seconds
    if not 2 <= (end - start) / step <= MAX_SAMPLES:
        raise InputError(
            f"span_seconds and step_seconds ask for {(end - start) / step:.3g} samples, "
            f"but there must be 2 to {MAX_SAMPLES:,}"
        )
    count = round((end - start) / step)
    channels = np.zeros((3, count))
    if settings.add_noise:
        channels = draw_noise(count, step, noise, settings.noise_seed)
    recording = Recording(start, step, channels, noise.generation, orbits)
    channels += signals_in(recording, signals, noise.generation)
    if gaps := settings.gaps:
        into_period = (step * np.arange(count) + gaps.every_seconds / 2) % gaps.every_seconds
        channels[:, into_period < gaps.length_seconds] = np.nan
    return recording


def signals_in(recording: Recording, signals: Iterable[Subtractable], generation: float) -> Array:
    """Return the signals' sum in fractional frequency, in the shape of the recording's channels.

    Inspirals last for months, so they are summed at their own slow rate and interpolated once.
    """
    step, (channels, count) = recording.step_seconds, recording.channels.shape
    margin = tuning.SIMULATED_MARGIN_SECONDS
    lead, end = round(margin / step), recording.end_seconds + margin
    clock = multiband.Clock(recording.start_seconds - lead * step, step)
    ticks = clock.covering(clock.origin_seconds, end).ticks
    window = GapWindow(np.array([[clock.origin_seconds, end]]))
    mixing = AET_FROM_XYZ.T if channels == 3 else np.eye(2, 3)
    total, response = np.zeros((channels, count)), Response(recording.orbits, generation)
    slow = np.zeros((channels, clock.samples(ticks, clock.slow_step_seconds)))
    for signal in signals:
        for piece in multiband.split(signal, clock, window, tuning.SIMULATED_LOWEST_HZ):
            (frequencies, (spectra,)), kept_step = piece.spectra(response), piece.kept_step_seconds
            spectra = mixing @ spectra * (response.factor(frequencies) / kept_step)
            first, length = (clock.samples(each, kept_step) for each in piece.stretch)
            series, first = (slow, first) if piece.is_inspiral else (total, first - lead)
            multiband.add_at(series, first, np.fft.irfft(spectra, length))
    times = clock.slow_step_seconds * np.arange(slow.shape[1])
    slow *= erf_taper(np.minimum(times, times[-1] - times), 0.0, 0.9 * margin)
    for channel, spectrum in zip(total, np.fft.rfft(slow, norm="forward"), strict=True):
        channel += np.fft.irfft(spectrum, clock.samples(ticks, step), norm="forward")[lead:][:count]
    return total


def draw_noise(count: int, step_seconds: float, noise: Noise, seed: int) -> Array:
    """Draw X, Y and Z, shape (3, count), cut from a longer series so that the ends do not join."""
    stream, length = np.random.default_rng(seed), fast_length(1.1 * count)
    frequencies = np.fft.rfftfreq(length, step_seconds)[1:]
    psd = analytic_psd(frequencies, noise.generation) * noise.ratio(frequencies)
    channels = np.empty((3, count))
    for index, channel_psd in enumerate([psd, psd, null_psd(frequencies, noise.generation)]):
        spectrum = stream.standard_normal(2 * len(frequencies)).view(complex)
        spectrum *= np.sqrt(channel_psd * length / (4 * step_seconds))
        channels[index] = np.fft.irfft(np.pad(spectrum, (1, 0)))[:count]
    return AET_FROM_XYZ.T @ channels
