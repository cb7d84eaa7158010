"""Signal-consistency tests, which tell a merger from a glitch.

Each allows for a waveform that is slightly wrong, so loudness alone never fails one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.instrument.bands import erf_taper, fast_length
from likelihood.lisa.tdi.instrument.tuning import BAND_END_OF_NYQUIST, BAND_START_HZ
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.vetting import tuning
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.tuning import RINGDOWN_END_MF
from likelihood.records import Array

UNSETTLED_SECONDS = 6 * 3600.0
"""What lies this near the end of growing data is judged again with the next delivery."""


def veto(path: FastPath, fit: Fit, lenient: bool = False) -> str | None:
    """Return why a fit is no merger, or None if it passes the χ² (Allen 2005) and burst tests.

    A `lenient` test allows for as much as the best waveforms differ by in extreme binaries.
    """
    power, share = 2 * fit.value, tuning.LENIENT_SHARE if lenient else tuning.STRICT_SHARE
    chi_squared = band_powers(_to_residual(path, fit), tuning.CHI_SQUARED_BANDS).sum()
    if chi_squared > tuning.CHI_SQUARED_LIMIT + share * power:
        return f"glitch: χ² = {chi_squared:.0f} over {tuning.CHI_SQUARED_BANDS} bands of the signal"
    if (burst := burst_power(path.data, fit)) > power:
        return f"glitch: a plain burst fits better, with SNR {np.sqrt(burst):.1f}"
    return None


def _to_residual(path: FastPath, fit: Fit) -> Fit:
    """Return the fit with its sums taken over the data less the fit itself."""
    residual = path.without((*path.data.signals, fit.signal))
    return fit._replace(sums=residual.summarise(fit.template))


def parent_glitch(
    path: FastPath, binary: Binary, glitches: Sequence[Glitch], reach: float = 1.0
) -> Glitch | None:
    """Return a louder glitch of which a binary's fit may be the leftover, if there is one.

    No removal is exact. `reach` multiplies the time within which the two must lie.
    """
    margin = reach * tuning.BURST_AFTER_MASSES * binary.mass_seconds
    hinted = tuning.HINTED_POLARISATION_SNR2
    for glitch in glitches:
        start, end = glitch.span_seconds
        if start - margin < binary.tc_lisa_seconds < end + margin:
            snr = np.sqrt(2 * max((fit := path.fit(binary)).value, 0.0))
            is_wave = not glitch.gate_seconds and has_two_polarisations(fit, hinted)
            gathered = 0 if is_wave else min(glitch.snr, tuning.GATE_EDGE_SNR)
            if snr < max(tuning.GLITCH_LEFT_SHARE * glitch.snr, gathered):
                return glitch
    return None


def is_grossly_inconsistent(fit: Fit) -> bool:
    """Whether the SNR is spread very wrongly over the fit's bands. It needs no residual."""
    excess = band_powers(fit, tuning.CHI_SQUARED_BANDS).sum() - 2 * fit.value
    return bool(excess > tuning.CHI_SQUARED_LIMIT + tuning.GROSS_SHARE * 2 * fit.value)


def contradicts_inspiral(path: FastPath, fit: Fit) -> bool:
    """Whether the residual is louder than noise along some stretch of a fit's inspiral.

    A loud merger's inspiral holds too small a share of its SNR to show in the other tests.
    """
    template = fit.template
    left = (_to_residual(path, fit).sums * fit.envelopes).sum(axis=1)[:, 1:-2].ravel()
    ages = -template.times[:, 1:-2].ravel() / template.binary.mass_seconds
    stretch = np.searchsorted(tuning.INSPIRAL_EDGES_MASSES, ages)
    real, imaginary, powers = (
        np.bincount(stretch, each)[1:] for each in (left.real, left.imag, fit.powers.ravel())
    )
    allowed = tuning.INSPIRAL_NOISE_SNR2 + tuning.STRICT_SHARE * powers
    return bool((real**2 + imaginary**2 > allowed * np.maximum(powers, 1.0)).any())


def band_powers(fit: Fit, bands: int) -> Array:
    """Return the SNR² that each band finds on its own, shape (bands,). All expect equal shares."""
    seen = np.cumsum((fit.powers * fit.template.live).sum(axis=0))
    band = np.minimum(bands * seen / (seen[-1] + 1e-300), bands - 1).astype(int)
    overlaps = fit.overlaps
    squares = np.bincount(band, overlaps.real) ** 2 + np.bincount(band, overlaps.imag) ** 2
    # Sharp edges in frequency spread a band out of any gap, so all its power counts as variance.
    return squares / (np.bincount(band, fit.powers.sum(axis=0)) + 1e-300)


def burst_power(data: OverwhitenedData, fit: Fit) -> float:
    """Return the SNR² of the best pulse without a chirp at a fit's merger.

    Heavy mergers are so short that a weak glitch passes the χ² test, but not this comparison. A gap
    can make a pulse of a merger. So this is 0 if one hides the merger's peak, or lies near a merger
    that has two polarisations.
    """
    mass, merger = fit.template.binary.mass_seconds, fit.template.binary.tc_lisa_seconds
    first = merger - tuning.BURST_BEFORE_MASSES * mass - 50
    last, half_peak = merger + tuning.BURST_AFTER_MASSES * mass + 50, tuning.PEAK_MASSES * mass
    is_seen = data.window.is_open(merger - half_peak, merger + half_peak)
    if data.window.is_open(first, last) or (is_seen and not has_two_polarisations(fit)):
        return _best_burst(data, mass, first, last)
    return 0.0


def is_burst_at_end(path: FastPath, binary: Binary) -> bool:
    """Whether a binary's fit owes nearly all its SNR to a burst in the data's last hours.

    Unless it has two polarisations, that cannot be told from a glitch until the data goes on.
    """
    data, end, merger = path.data, path.data.window.end_seconds, binary.tc_lisa_seconds
    if merger < end - UNSETTLED_SECONDS:
        return False
    span = end - UNSETTLED_SECONDS, end
    burst = max(
        data.cache.get(("end", data.signals, mass), _best_burst, data, mass, *span)
        for mass in tuning.END_BURST_MASSES_SECONDS
    )
    share = np.interp(end - merger, (0, tuning.END_CUT_SECONDS), tuning.END_BURST_SHARES)
    if burst < tuning.END_SUPPORT_SNR2 or burst < share * 2 * (fit := path.fit(binary)).value:
        return False
    if has_two_polarisations(fit):
        return False
    ages = fit.template.times + max(merger - end, 0)
    fades = erf_taper(ages.ravel(), -UNSETTLED_SECONDS, -UNSETTLED_SECONDS / 2).reshape(ages.shape)
    if 2 * (fit.value - path._replace(fades=fades).fit(binary).value) < tuning.END_SUPPORT_SNR2:
        return True
    # The tail of a loud burst can reach back far enough to pass for an inspiral.
    return burst > 2 * fit.value and veto(path, fit, lenient=True) is not None


def has_two_polarisations(fit: Fit, least_power: float = tuning.SECOND_POLARISATION_SNR2) -> bool:
    """Whether the data gives a fit this SNR² along every direction in the plane of A and E.

    A disturbance at one place has the same shape in both, and so nothing across its direction.
    """
    overlaps = np.einsum("tin,tjn->ij", fit.sums, fit.envelopes).real
    least, most = np.linalg.eigvalsh(overlaps + overlaps.T) / 2
    return bool(least > least_power + tuning.SECOND_POLARISATION_SHARE * most)


def _best_burst(data: OverwhitenedData, mass: float, first: float, last: float) -> float:
    """Return the highest SNR² between two times of the bursts that mimic this mass (in s)."""
    stretch = data.clock.covering(first - 2000 * mass - 1e4, last + 2000 * mass + 1e4)
    top_hz = min(
        2 * RINGDOWN_END_MF / mass, 0.025, BAND_END_OF_NYQUIST[0] * data.weighting.nyquist_hz
    )
    frequencies = data.clock.frequencies(stretch.ticks, top_hz)
    used = frequencies > BAND_START_HZ[1]
    roots = np.sqrt(4 * frequencies[1] * data.local_weight(last, frequencies[used]))
    whitened = data.spectrum(stretch, 0.0, top_hz)[:, used] / roots
    length = fast_length(4 * used.sum())
    times = data.clock.start_seconds(stretch) + np.arange(length) / (length * frequencies[1])
    near, best = (times > first) & (times < last), 0.0
    for shapes in _bursts(frequencies[used], mass, roots):
        shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-100
        overlaps = np.fft.ifft(shapes.conj() * whitened, length, norm="forward")[..., near]
        best = max(best, (abs(overlaps) ** 2).sum(axis=1).max())
    return float(best)


def _bursts(frequencies: Array, mass: float, roots: Array) -> Iterator[Array]:
    """Yield whitened wavelets and kicks, in batches of shape (bursts, channels, frequencies)."""
    logs, s = np.log(frequencies), 2j * np.pi * frequencies
    for width in tuning.BURST_LOG_WIDTHS:
        centres = np.arange(np.log(0.015 / mass), np.log(0.15 / mass), 0.4 * width)
        yield np.exp(-(((logs - centres[:, None, None]) / width) ** 2) / 2)
    yield roots / (s * (1 + s * mass * tuning.KICK_RISES_MASSES[:, None, None]) ** 2)
