"""M on the fast path: what a template loses to gaps and to the ends of the data.

Long before the merger a gap just removes the frequencies that pass during it. That picture fails
in the last few dozen cycles, which also hold nearly all the SNR. So where the difference would
show, they are taken to the time domain and windowed there, exactly, and the days before them
likewise at a slower rate.
"""

import math
from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi import nodes, pieces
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

_CORE_MASSES, _CORE_SECONDS, _LOUD_POWER = 200.0, 2000.0, 4e4
"""A gap this near to the merger always matters, and so does any in a loud signal's last episode."""


class _Episode(NamedTuple):
    """A part of the chirp that is windowed in time, with its share of each node's power."""

    duration_seconds: float
    step_seconds: float
    shares: Array


def products_through_window(
    data: WeightedData, roots: Array, base: Template, envelopes: Array, data_products: Array
) -> Array:
    """M of the filters with these envelopes and the carrier of `base`, given their N."""
    mass, merger, window = base.binary.mass_seconds, base.binary.tc_lisa_seconds, data.window
    last_seconds = min(max(6000 * mass, 1.6e4), 3.2e5)
    earlier_seconds = min(max(40_000 * mass, 1e5), 9e5)
    earlier_seconds += min(3 * max(merger - window.end_seconds, 0), 1e6)
    live = np.maximum(base.live, pieces.LEAST_SEEN)
    products = nodes.filter_products(roots, envelopes, live)

    def is_open(duration: float) -> bool:
        start = merger - _BEFORE_MERGER * duration
        return window.is_open(start, start + duration)

    def shares(duration: float) -> Array:
        return rise(base.times, -_FADE_IN[0] * duration, -_FADE_IN[1] * duration)

    def matters(episode_shares: Array) -> bool:
        lost = nodes.filter_products(roots, envelopes, episode_shares[1:-2] * (1 - live)).trace()
        return lost * max(power(), _FAINT_POWER) > _NOTICEABLE * products.trace()

    def power() -> float:
        return 4 * (data_products @ data_products) / (products.trace() + 1e-100)

    if is_open(earlier_seconds):
        return products
    last = _Episode(last_seconds, min(2.5 * mass, 77.0), shares(last_seconds))
    core_seconds = _CORE_MASSES * mass + _CORE_SECONDS
    if not is_open(last_seconds) and (
        not window.is_open(merger - core_seconds, merger + core_seconds)
        or power() > _LOUD_POWER
        or matters(last.shares)
    ):
        products += _correction(data, roots, base, envelopes, live, last)
    earlier_shares = np.maximum(shares(earlier_seconds) - last.shares, 0)
    if not matters(earlier_shares):
        return products
    top_hz = nodes.NODES_HZ[np.flatnonzero(earlier_shares)[-1]]
    earlier = _Episode(earlier_seconds, min(0.5 / (top_hz + _WINDOW_HZ), 160.0), earlier_shares)
    return products + _correction(data, roots, base, envelopes, live, earlier)


def _correction(
    data: WeightedData, roots: Array, base: Template, envelopes: Array, live: Array,
    episode: _Episode,
) -> Array:  # fmt: skip
    """The episode's M when windowed in time, less what the simple picture gave for it."""
    step = max(2 ** (math.floor(4 * math.log2(episode.step_seconds)) / 4), data.clock.step_seconds)
    count = quick_length(episode.duration_seconds / step)
    key = ("episode", step, count)
    places, transfer, root_weights = data.cache.get(key, _grid, data.weighting, step, count)
    part, cells = envelopes * np.sqrt(episode.shares), len(live)
    delay = _BEFORE_MERGER * episode.duration_seconds
    carrier = nodes.carrier(*places, base.phases, base.times, delay, base.first_cell, cells)
    filters = nodes.expand(places.offsets, places.bounds, part.reshape(4, -1), carrier * transfer)
    window = data.window.sample(base.binary.tc_lisa_seconds - delay, step, count)
    spectra = pieces.four_filters(filters.reshape(2, 2, -1), len(root_weights))
    seen = pieces.gram(pieces.windowed(spectra, window), root_weights)

    # Scaled so that an open window gives just what the nodes give, with no step between the two.
    whole = nodes.filter_products(roots, part, np.ones(cells))
    whitened = (filters * root_weights).view(float).ravel()
    seen *= whole.trace() / (2 * whitened @ whitened + 1e-300)
    return seen + pieces.LEAST_SEEN * (whole - seen) - nodes.filter_products(roots, part, live)


def _grid(weighting: Weighting, step: float, count: int) -> tuple[nodes.Places, Array, Array]:
    frequencies = np.fft.rfftfreq(count, step)
    transfer = weighting.transfer(frequencies) * rise(frequencies, LOWEST_HZ, LOWEST_HZ * HAND_OVER)
    root_weights = np.sqrt(4 * frequencies[1] * weighting.weight(frequencies))
    return nodes.Places.of(frequencies), transfer, root_weights
