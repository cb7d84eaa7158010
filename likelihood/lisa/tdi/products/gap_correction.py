"""M on the fast path, with what a template loses to gaps and to the ends of the data.

In the stationary phase approximation, a gap just removes the frequencies that pass during it. That
fails in the last few dozen cycles, which also hold nearly all the SNR. So where the difference
would show, a last segment of the signal is taken to the time domain and windowed exactly. An
earlier segment, of the days before it, is treated likewise at a slower rate.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.instrument import nodes
from likelihood.lisa.tdi.instrument.bands import erf_taper, fast_length
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.instrument.noise import Weighting
from likelihood.lisa.tdi.instrument.tuning import CROSSFADE_RATIO, LOWEST_HZ
from likelihood.lisa.tdi.products import overlaps, tuning
from likelihood.lisa.tdi.products.template import Template
from likelihood.lisa.tdi.waveforms import multiband
from likelihood.lisa.tdi.waveforms.tuning import MIN_LIVE_FRACTION
from likelihood.records import Array


class Segment(NamedTuple):
    """A part of a signal that is windowed in the time domain."""

    duration_seconds: float
    step_seconds: float
    shares: Array
    """Its share of the power at each node, shape (tracks, nodes)."""
    filters: Array
    """The indices of the filters that take part."""
    cuts_merger: bool = False
    """Whether a gap or the data's end lies at the merger itself."""


def filter_products(
    data: OverwhitenedData, roots: Array, base: Template, envelopes: Array, data_products: Array
) -> Array:
    """Return M of the filters that have these envelopes on the carriers of `base`, and this N."""
    live, envelopes = np.maximum(base.live, MIN_LIVE_FRACTION), base.gained(envelopes, base.tracks)
    products = overlaps.as_real(base.gram(roots, envelopes, base.tracks, live))
    power = 4 * (data_products @ data_products) / (products.trace() + 1e-100)
    for segment in segments(data.window, roots, base, envelopes, power):
        used = segment.filters
        seen, stationary = both_ways(data, roots, base, envelopes[used], base.tracks[used], segment)
        block = np.concatenate([used, len(envelopes) + used])
        products[np.ix_(block, block)] += seen - stationary
    return products


def segments(
    window: GapWindow, roots: Array, base: Template, gained: Array, power: float
) -> Iterator[Segment]:
    """Yield the segments in which filters with these envelopes and this rough SNR² need care."""
    mass, merger = base.binary.mass_seconds, base.binary.tc_lisa_seconds
    last_seconds, earlier_seconds = _durations(mass, merger - window.end_seconds)

    def is_cut(duration: float) -> bool:
        """Return whether a gap or an end of the data falls within a segment of this length."""
        start = merger - tuning.SHARE_BEFORE_MERGER * duration
        return start < window.end_seconds and not window.is_open(start, start + duration)

    def shares(duration: float) -> Array:
        fade = -tuning.FADE_IN_SHARES[0] * duration, -tuning.FADE_IN_SHARES[1] * duration
        return erf_taper(base.times.ravel(), *fade).reshape(base.times.shape)

    if not is_cut(earlier_seconds) or _ends_early(base, window.end_seconds):
        return
    powers, live = overlaps.cell_powers(roots, gained), base.live[base.tracks]
    total, losses = 2 * (powers * np.maximum(live, MIN_LIVE_FRACTION)).sum(), powers * (1 - live)

    def matters(segment_shares: Array) -> Array:
        """Return, for each filter, whether its track loses a noticeable SNR² in a segment."""
        lost = np.bincount(base.tracks, (losses * segment_shares[base.tracks, 1:-2]).sum(axis=1))
        scaled = 2 * lost * max(power, tuning.FAINT_SNR_SQUARED)
        return (scaled > tuning.NOTICEABLE_SNR_SQUARED * total)[base.tracks]

    last_shares = shares(last_seconds)
    core_seconds = tuning.MERGER_MARGIN_MASSES * mass + tuning.MERGER_MARGIN_SECONDS
    cuts_merger = not window.is_open(merger - core_seconds, merger + core_seconds)
    if is_cut(last_seconds) and (
        cuts_merger or power > tuning.LOUD_SNR_SQUARED or matters(last_shares).any()
    ):
        has_harmonics = len(base.times) > 1
        step = min(tuning.LAST_STEP_MASSES[has_harmonics] * mass, tuning.MAX_LAST_STEP_SECONDS)
        yield Segment(last_seconds, step, last_shares, np.arange(len(gained)), cuts_merger)

    earlier_shares = np.maximum(shares(earlier_seconds) - last_shares, 0)
    wanted = matters(earlier_shares)
    if merger > window.end_seconds:  # Even a track that is below the band leaks into it at the end.
        wanted |= wanted.any()
    if len(filters := np.flatnonzero(wanted)):
        top_hz = nodes.NODES_HZ[np.nonzero(earlier_shares[base.tracks[filters]])[1].max()]
        step = min(0.5 / (top_hz + tuning.WINDOW_BANDWIDTH_HZ), tuning.MAX_EARLIER_STEP_SECONDS)
        yield Segment(earlier_seconds, step, earlier_shares, filters)


def _durations(mass_seconds: float, lead: float) -> tuple[float, float]:
    """Return both segments' lengths in seconds, for a merger `lead` seconds after the data's end.

    The data must not end while the last segment fades in. The end makes a pulse of the whole
    signal, and two parts that are windowed separately would not add up to that.
    """
    shortest, longest = tuning.LAST_SEGMENT_SECONDS
    last = min(max(tuning.LAST_SEGMENT_MASSES * mass_seconds, shortest), longest)
    last = max(last, lead / tuning.FADE_IN_SHARES[1]) if lead < last / 2 else min(last, lead)
    shortest, longest = tuning.EARLIER_SEGMENT_SECONDS
    earlier = min(max(tuning.EARLIER_SEGMENT_MASSES * mass_seconds, shortest), longest)
    extension = min(tuning.EXTENSION_PER_LEAD * max(lead, 0), tuning.MAX_EXTENSION_SECONDS)
    return last, earlier + extension


def _ends_early(base: Template, end_seconds: float) -> bool:
    """Return whether the data ends while the signal is in band, many cycles before its merger."""
    lead = base.binary.tc_lisa_seconds - end_seconds
    frequency = nodes.NODES_HZ[(base.times[0] < -lead).sum() - 1]
    in_band = tuning.EARLY_END_MIN_HZ < frequency < nodes.NODES_HZ[-1]
    return bool(in_band and frequency * lead > tuning.EARLY_END_MIN_CYCLES)


def both_ways(
    data: OverwhitenedData, roots: Array, base: Template, gained: Array, tracks: Array,
    segment: Segment,
) -> tuple[Array, Array]:  # fmt: skip
    """Return a segment's part of M, windowed exactly and by stationary phase.

    The rows of `gained` are any envelopes on `tracks`, in both channels or in one that stands for
    either. The results have the layout of `overlaps.as_real`.
    """
    step = max(2 ** (math.floor(4 * math.log2(segment.step_seconds)) / 4), data.clock.step_seconds)
    count, merger = fast_length(segment.duration_seconds / step), base.binary.tc_lisa_seconds
    key = ("segment", step, count)
    places, transfer, root_weights = data.cache.get(key, _grid, data.weighting, step, count)
    delay = tuning.SHARE_BEFORE_MERGER * segment.duration_seconds
    part = gained * np.sqrt(segment.shares)[tracks, None]
    filters = np.empty((*part.shape[:2], len(root_weights)), complex)
    for track in np.unique(tracks):
        wave = base.phases[track], base.times[track], delay, *base.cells[track]
        rows = part[tracks == track].reshape(-1, base.size)
        spectra = nodes.expand(*places[1:], rows, nodes.carrier(*places, *wave) * transfer)
        filters[tracks == track] = spectra.reshape(-1, *filters.shape[1:])
    filters = np.concatenate([filters, -1j * filters])
    unwindowed = multiband.gram(filters, root_weights)
    if not data.weighting.steady:  # The noise's weight acts after the window.
        gains = data.weighting.gains(merger, places.frequencies)
        gains = gains.reshape(part.shape[1], -1, gains.shape[1]).mean(axis=1)
        filters, root_weights = filters / gains, root_weights * gains
    window = data.window.sample(merger - delay, step, count)
    seen = multiband.gram(multiband.apply_window(filters, window), root_weights)
    whole = overlaps.as_real(base.gram(roots, part, tracks, np.ones_like(base.live)))
    # An open window gives just what the nodes give, so that there is no step between the two.
    passed = np.sqrt(np.diag(seen) / (np.maximum(np.diag(unwindowed), np.diag(seen)) + 1e-300))
    seen += np.outer(passed, passed) * (whole - unwindowed)
    live = np.maximum(base.live, MIN_LIVE_FRACTION)
    stationary = overlaps.as_real(base.gram(roots, part, tracks, live))
    return seen + MIN_LIVE_FRACTION * (whole - seen), stationary


def _grid(
    weighting: Weighting, step: float, count: int
) -> tuple[nodes.GridPositions, Array, Array]:
    """Return a segment's frequencies, and the transfer function and √(4 df / PSD) at them."""
    frequencies = np.fft.rfftfreq(count, step)
    taper = erf_taper(frequencies, LOWEST_HZ, LOWEST_HZ * CROSSFADE_RATIO)
    transfer = weighting.transfer(frequencies) * taper
    root_weights = np.sqrt(4 * frequencies[1] * weighting.weight(frequencies, frequencies[1]))
    return nodes.GridPositions.of(frequencies), transfer, root_weights
