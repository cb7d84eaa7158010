"""The tests that tell a merger from a glitch.

Each allows for a waveform that is slightly wrong, so loudness alone never fails one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from likelihood.lisa.tdi.bands import COUNTED_HZ, quick_length, rise
from likelihood.lisa.tdi.fast import FastPath, Fit
from likelihood.lisa.tdi.glitches.record import Glitch
from likelihood.lisa.tdi.harmonics import RINGDOWN_END
from likelihood.lisa.tdi.waveform import Binary
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.records import Array

_BANDS, _CHI_SQUARED_LIMIT = 8, 55.0
"""Gaussian noise passes the limit in all but one case in a million."""

_STRICT_SHARE, _LENIENT_SHARE, _LOPSIDED_SHARE = 0.01, 0.05, 0.5
"""Of SNR², what may be added to χ²: by a good waveform, by a fair one, and by any."""

_INSPIRAL_MASSES, _STRAY_POWER = 2000.0 * 3.0 ** np.arange(10), 40.0
"""Times before a merger at which its inspiral is divided; and an SNR² that noise leaves in none."""

_EARLIEST_MASSES, _LATEST_MASSES, _PEAK_MASSES = 300, 100, 15
"""How far before and after a merger a burst is looked for; and half the width of its peak."""
_LEFT_SHARE, _GHOST_SNR = 0.1, 20.0
"""What may be left of a glitch's SNR; and what a template may gather from the edges of its gate, or
from a second kick that was subtracted with it as one."""
_BURST_WIDTHS = 0.1 * 1.5 ** np.arange(8)
_KICK_MASSES = np.geomspace(0.3, 100, 14)
"""The times of rise of the kicks that could pass for a merger, in units of its mass."""

UNSETTLED_SECONDS = 6 * 3600.0
"""What lies this near the end of growing data is judged again with the next delivery."""
_END_MASSES_SECONDS, _CUT_SECONDS, _END_SHARES = (10.0, 100.0), 1e4, (0.25, 0.75)
"""A burst there must explain between these shares of a fit's SNR²: less if the end has cut it."""
_SUPPORTED_POWER = 40.0
"""So much from the earlier inspiral clears a fit."""
_ACROSS_POWER, _ACROSS_SHARE = 30.0, 0.02
"""More than noise, and the arms' length, give a fit across the direction of a glitch."""
_HINTED_POWER = 9.0
"""More than noise commonly gives it there."""


def objection(path: FastPath, fit: Fit, lenient: bool = False) -> str | None:
    """Why a fit to the path's data is no merger; None if it passes for one.

    To be `lenient` is to allow for as much as the best waveforms differ by in extreme binaries.
    """
    template, power = fit.template, 2 * fit.value
    rest = path.without((*path.data.signals, fit.signal)).summarise(template)
    chi_squared = band_powers(fit._replace(sums=rest), _BANDS).sum()  # Allen (2005)
    if chi_squared > _CHI_SQUARED_LIMIT + (_LENIENT_SHARE if lenient else _STRICT_SHARE) * power:
        return f"glitch: χ² = {chi_squared:.0f} over {_BANDS} bands of the signal"
    if (burst := burst_power(path.data, fit)) > power:
        return f"glitch: a plain burst fits better, with SNR {np.sqrt(burst):.1f}"
    return None


def glitch_beneath(
    path: FastPath, binary: Binary, glitches: Sequence[Glitch], reach: float = 1.0
) -> Glitch | None:
    """A louder glitch of which a fit may be the leftover, since its removal is never exact.

    `reach` multiplies the time within which they must lie.
    """
    margin = reach * _LATEST_MASSES * binary.mass_seconds
    for glitch in glitches:
        start, end = glitch.span_seconds
        if start - margin < binary.tc_lisa_seconds < end + margin:
            snr = np.sqrt(2 * max((fit := path.fit(binary)).value, 0.0))
            is_ghost = glitch.gate_seconds or not has_two_polarisations(fit, _HINTED_POWER)
            if snr < max(_LEFT_SHARE * glitch.snr, min(glitch.snr, _GHOST_SNR) if is_ghost else 0):
                return glitch
    return None


def is_lopsided(fit: Fit) -> bool:
    """A quick look at whether the data's SNR is spread over the fit's bands very wrongly."""
    excess = band_powers(fit, _BANDS).sum() - 2 * fit.value
    return bool(excess > _CHI_SQUARED_LIMIT + _LOPSIDED_SHARE * 2 * fit.value)


def strays_early(path: FastPath, fit: Fit) -> bool:
    """Whether the data contradicts some stretch of a fit's inspiral.

    A loud merger's inspiral holds too small a share of its SNR to show in the other tests.
    """
    template = fit.template
    rest = path.without((*path.data.signals, fit.signal)).summarise(template)
    left = (rest * fit.envelopes).sum(axis=1)[:, 1:-2].ravel()
    ages = -template.times[:, 1:-2].ravel() / template.binary.mass_seconds
    stretch = np.searchsorted(_INSPIRAL_MASSES, ages)
    real, imaginary, powers = (
        np.bincount(stretch, each)[1:] for each in (left.real, left.imag, fit.powers.ravel())
    )
    allowed = _STRAY_POWER + _STRICT_SHARE * powers
    return bool((real**2 + imaginary**2 > allowed * np.maximum(powers, 1.0)).any())


def band_powers(fit: Fit, bands: int) -> Array:
    """The SNR² that each of a fit's bands finds on its own; the bands expect equal shares."""
    seen = np.cumsum((fit.powers * fit.template.live).sum(axis=0))
    band = np.minimum(bands * seen / (seen[-1] + 1e-300), bands - 1).astype(int)
    overlaps = fit.overlaps
    squares = np.bincount(band, overlaps.real) ** 2 + np.bincount(band, overlaps.imag) ** 2
    # Sharp edges in frequency spread a band out of any gap, so all its power counts as variance.
    return squares / (np.bincount(band, fit.powers.sum(axis=0)) + 1e-300)


def burst_power(data: WeightedData, fit: Fit) -> float:
    """The SNR² of the best pulse without a chirp at a fit's merger.

    Heavy mergers are so short that a weak glitch passes the χ² test, but not this comparison.
    A gap can make a pulse of a merger. So this is 0 if one hides the merger's peak, or lies near a
    merger that has two polarisations.
    """
    mass, merger = fit.template.binary.mass_seconds, fit.template.binary.tc_lisa_seconds
    first, last = merger - _EARLIEST_MASSES * mass - 50, merger + _LATEST_MASSES * mass + 50
    is_seen = data.window.is_open(merger - _PEAK_MASSES * mass, merger + _PEAK_MASSES * mass)
    if data.window.is_open(first, last) or (is_seen and not has_two_polarisations(fit)):
        return _best_burst(data, mass, first, last)
    return 0.0


def rests_on_the_end(path: FastPath, binary: Binary) -> bool:
    """Whether a fit owes nearly all to a burst in the data's last hours.

    Unless it has two polarisations, that cannot be told from a glitch until the data goes on.
    """
    data, end, merger = path.data, path.data.window.end_seconds, binary.tc_lisa_seconds
    if merger < end - UNSETTLED_SECONDS:
        return False
    span = end - UNSETTLED_SECONDS, end
    burst = max(
        data.cache.get(("end", data.signals, mass), _best_burst, data, mass, *span)
        for mass in _END_MASSES_SECONDS
    )
    share = np.interp(end - merger, (0, _CUT_SECONDS), _END_SHARES)
    if burst < _SUPPORTED_POWER or burst < share * 2 * (fit := path.fit(binary)).value:
        return False
    if has_two_polarisations(fit):
        return False
    ages = fit.template.times + max(merger - end, 0)
    fades = rise(ages.ravel(), -UNSETTLED_SECONDS, -UNSETTLED_SECONDS / 2).reshape(ages.shape)
    if 2 * (fit.value - path.fit(binary, fades=fades).value) < _SUPPORTED_POWER:
        return True
    # The tail of a loud burst can reach back far enough to pass for an inspiral.
    return burst > 2 * fit.value and objection(path, fit, lenient=True) is not None


def has_two_polarisations(fit: Fit, least_power: float = _ACROSS_POWER) -> bool:
    """Whether the data bears a fit out along every direction in the plane of A and E.

    A disturbance at one place has the same shape in both, and so nothing across its direction.
    """
    overlaps = np.einsum("tin,tjn->ij", fit.sums, fit.envelopes).real
    least, most = np.linalg.eigvalsh(overlaps + overlaps.T) / 2
    return bool(least > least_power + _ACROSS_SHARE * most)


def _best_burst(data: WeightedData, mass: float, first: float, last: float) -> float:
    """Between two times, among those that could pass for this mass. A gap makes it too low."""
    stretch = data.clock.covering(first - 2000 * mass - 1e4, last + 2000 * mass + 1e4)
    top_hz = min(2 * RINGDOWN_END / mass, 0.025, 0.85 * data.weighting.nyquist_hz)
    frequencies = data.clock.frequencies(stretch.ticks, top_hz)
    used = frequencies > COUNTED_HZ[1]
    roots = np.sqrt(4 * frequencies[1] * data.local_weight(last, frequencies[used]))
    whitened = data.spectrum(stretch, 0.0, top_hz)[:, used] / roots
    length = quick_length(4 * used.sum())
    times = data.clock.start_seconds(stretch) + np.arange(length) / (length * frequencies[1])
    near, best = (times > first) & (times < last), 0.0
    for shapes in _bursts(frequencies[used], mass, roots):
        shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-100
        overlaps = np.fft.ifft(shapes.conj() * whitened, length, norm="forward")[..., near]
        best = max(best, (abs(overlaps) ** 2).sum(axis=1).max())
    return float(best)


def _bursts(frequencies: Array, mass: float, roots: Array) -> Iterator[Array]:
    """Whitened spectra, shape (bursts, channels, frequencies): wavelets, and kicked test masses."""
    logs, s = np.log(frequencies), 2j * np.pi * frequencies
    for width in _BURST_WIDTHS:
        centres = np.arange(np.log(0.015 / mass), np.log(0.15 / mass), 0.4 * width)
        yield np.exp(-(((logs - centres[:, None, None]) / width) ** 2) / 2)
    yield roots / (s * (1 + s * mass * _KICK_MASSES[:, None, None]) ** 2)
