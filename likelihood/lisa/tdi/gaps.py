"""M on the fast path: what a template loses to gaps and to the ends of the data.

Long before the merger a gap just removes the frequencies that pass during it. That picture fails
in the last few dozen cycles, which also hold nearly all the SNR. So where the difference would
show, they are taken to the time domain and windowed there, exactly, and the days before them
likewise at a slower rate.
"""

import math
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi import nodes, overlaps, pieces
from likelihood.lisa.tdi.bands import HAND_OVER, LOWEST_HZ, quick_length, rise
from likelihood.lisa.tdi.noise import Weighting
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.records import Array

_BEFORE_MERGER = 0.85
_FADE_IN = (0.7, 0.3)
"""Times before the merger, as shares of an episode: its start, and where the chirp fades in."""

_WINDOW_HZ = 2e-3
"""How far the window spreads a frequency."""

_NOTICEABLE, _FAINT_POWER = 5.0, 100.0
"""The SNR² that gaps must take from an episode to matter; any signal counts as at least faint."""

_INSIDE_HZ, _MANY_CYCLES = 1.3e-4, 25.0

_CORE_MASSES, _CORE_SECONDS, _LOUD_POWER = 200.0, 2000.0, 4e4
"""A gap this near to the merger always matters, and so does any in a loud signal's last episode."""


class _Episode(NamedTuple):
    """A part of some tracks that is windowed in time, with its share of each node's power."""

    duration_seconds: float
    step_seconds: float
    shares: Array
    filters: Array
    """Which of them take part."""


def products_through_window(
    data: WeightedData, roots: Array, base: Template, envelopes: Array, data_products: Array
) -> Array:
    """M of the filters with these envelopes and the carriers of `base`, given their N."""
    mass, merger, window = base.binary.mass_seconds, base.binary.tc_lisa_seconds, data.window
    last_seconds = _clear_of_the_end(
        min(max(6000 * mass, 1.6e4), 3.2e5), merger - window.end_seconds
    )
    earlier_seconds = min(max(40_000 * mass, 1e5), 9e5)
    earlier_seconds += min(3 * max(merger - window.end_seconds, 0), 1e6)
    live, envelopes = np.maximum(base.live, pieces.LEAST_SEEN), base.gained(envelopes, base.tracks)
    products = overlaps.as_real(base.gram(roots, envelopes, base.tracks, live))

    def is_cut(duration: float) -> bool:
        """Whether the window changes during an episode, as it does not beyond the data's end."""
        start = merger - _BEFORE_MERGER * duration
        return start < window.end_seconds and not window.is_open(start, start + duration)

    def shares(duration: float) -> Array:
        fade = -_FADE_IN[0] * duration, -_FADE_IN[1] * duration
        return rise(base.times.ravel(), *fade).reshape(base.times.shape)

    if not is_cut(earlier_seconds) or ends_early(base, window.end_seconds):
        return products
    total = products.trace() + 1e-100
    power = 4 * (data_products @ data_products) / total
    losses = overlaps.cell_powers(roots, envelopes) * (1 - live)[base.tracks]

    def matters(episode_shares: Array) -> Array:
        """For each filter, whether its track loses a noticeable SNR² in an episode."""
        lost = np.bincount(base.tracks, (losses * episode_shares[base.tracks, 1:-2]).sum(axis=1))
        return (2 * lost * max(power, _FAINT_POWER) > _NOTICEABLE * total)[base.tracks]

    last_shares, core_seconds = shares(last_seconds), _CORE_MASSES * mass + _CORE_SECONDS
    if is_cut(last_seconds) and (
        not window.is_open(merger - core_seconds, merger + core_seconds)
        or power > _LOUD_POWER
        or matters(last_shares).any()
    ):
        step = min(2.5 * mass if len(live) == 1 else 1.5 * mass, 77.0)
        last = _Episode(last_seconds, step, last_shares, np.arange(len(envelopes)))
        _correct(products, data, roots, base, envelopes, live, last)
    earlier_shares = np.maximum(shares(earlier_seconds) - last_shares, 0)
    wanted = matters(earlier_shares)
    if merger > window.end_seconds:  # Even a track that is below the band leaks into it at the end.
        wanted |= wanted.any()
    if len(filters := np.flatnonzero(wanted)):
        top_hz = nodes.NODES_HZ[np.nonzero(earlier_shares[base.tracks[filters]])[1].max()]
        step = min(0.5 / (top_hz + _WINDOW_HZ), 160.0)
        earlier = _Episode(earlier_seconds, step, earlier_shares, filters)
        _correct(products, data, roots, base, envelopes, live, earlier)
    return products


def _clear_of_the_end(duration: float, lead: float) -> float:
    """The last episode's duration, such that the data does not end while it fades in.

    The end makes a pulse of the whole signal, which two parts windowed apart would not add up to.
    """
    return max(duration, lead / _FADE_IN[1]) if lead < duration / 2 else min(duration, lead)


def ends_early(base: Template, end_seconds: float) -> bool:
    """Whether the data ends well inside the band, with many cycles still to come."""
    lead = base.binary.tc_lisa_seconds - end_seconds
    frequency = nodes.NODES_HZ[(base.times[0] < -lead).sum() - 1]
    return bool(_INSIDE_HZ < frequency < nodes.NODES_HZ[-1] and frequency * lead > _MANY_CYCLES)


def _correct(
    products: Array, data: WeightedData, roots: Array, base: Template, envelopes: Array,
    live: Array, episode: _Episode,
) -> None:  # fmt: skip
    """Add the episode's M when windowed in time, less what the simple picture gave for it."""
    step = max(2 ** (math.floor(4 * math.log2(episode.step_seconds)) / 4), data.clock.step_seconds)
    count, merger = quick_length(episode.duration_seconds / step), base.binary.tc_lisa_seconds
    key = ("episode", step, count)
    places, transfer, root_weights = data.cache.get(key, _grid, data.weighting, step, count)
    tracks, delay = base.tracks[episode.filters], _BEFORE_MERGER * episode.duration_seconds
    part = envelopes[episode.filters] * np.sqrt(episode.shares)[tracks, None]
    filters = np.empty((len(part), 2, len(root_weights)), complex)
    for track in np.unique(tracks):
        wave = base.phases[track], base.times[track], delay, *base.cells[track]
        rows = part[tracks == track].reshape(-1, base.size)
        spectra = nodes.expand(*places[1:], rows, nodes.carrier(*places, *wave) * transfer)
        filters[tracks == track] = spectra.reshape(-1, 2, len(root_weights))
    open_powers = (abs(filters * root_weights) ** 2).sum(axis=(1, 2))
    if not data.weighting.steady:  # The noise's weight acts after the window.
        gains = data.weighting.gains(merger, places.frequencies)
        filters, root_weights = filters / gains, root_weights * gains
    window = data.window.sample(merger - delay, step, count)
    windowed = pieces.windowed(np.concatenate([filters, -1j * filters]), window)
    seen = pieces.gram(windowed, root_weights)

    # Scaled so that an open window gives just what the nodes give, with no step between the two.
    whole, simple = (
        overlaps.as_real(base.gram(roots, part, tracks, each))
        for each in (np.ones_like(live), live)
    )
    pairs = np.diag(whole)[: len(part)].reshape(-1, 2).sum(axis=1)
    scale = np.tile(np.sqrt(pairs / (open_powers.reshape(-1, 2).sum(axis=1) + 1e-300)).repeat(2), 2)
    seen *= np.outer(scale, scale)
    block = np.concatenate([episode.filters, len(envelopes) + episode.filters])
    products[np.ix_(block, block)] += seen + pieces.LEAST_SEEN * (whole - seen) - simple


def _grid(weighting: Weighting, step: float, count: int) -> tuple[nodes.Places, Array, Array]:
    frequencies = np.fft.rfftfreq(count, step)
    transfer = weighting.transfer(frequencies) * rise(frequencies, LOWEST_HZ, LOWEST_HZ * HAND_OVER)
    root_weights = np.sqrt(4 * frequencies[1] * weighting.weight(frequencies, frequencies[1]))
    return nodes.Places.of(frequencies), transfer, root_weights
