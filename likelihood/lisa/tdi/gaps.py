"""M on the fast path: what a template loses to gaps and to the ends of the data.

Long before the merger a gap just removes the frequencies that pass during it. That picture fails
in the last few dozen cycles, which also hold nearly all the SNR. If the window is not open all
through them, they are taken to the time domain and windowed there, exactly.
"""

import math

import numpy as np

from likelihood.lisa.tdi import nodes, pieces
from likelihood.lisa.tdi.bands import HAND_OVER, LOWEST_HZ, quick_length, rise
from likelihood.lisa.tdi.noise import Weighting
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.weighted import WeightedData
from likelihood.records import Array

_DURATION_MASSES, _SHORTEST_SECONDS, _LONGEST_SECONDS = 6000.0, 1.6e4, 6e5
_STEP_MASSES, _LONGEST_STEP_SECONDS = 2.5, 160.0
_BEFORE_MERGER = 0.85
"""The share of that last stretch which lies before the merger."""

_LEAST_SEEN = 1e-6
"""Of a hidden template this much still counts, or the small errors in N would be divided by 0."""


def products_through_window(
    data: WeightedData, roots: Array, base: Template, envelopes: Array
) -> Array:
    """M of the filters with these envelopes and the carrier of `base`."""
    mass_seconds = base.binary.mass_seconds
    duration = min(max(_DURATION_MASSES * mass_seconds, _SHORTEST_SECONDS), _LONGEST_SECONDS)
    start = base.binary.tc_lisa_seconds - _BEFORE_MERGER * duration
    live = np.maximum(base.live, _LEAST_SEEN)
    products = nodes.filter_products(roots, envelopes, live)
    if data.window.is_open(start, start + duration):
        return products

    late = envelopes * np.sqrt(rise(base.times, -0.7 * duration, -0.3 * duration))
    step = min(_STEP_MASSES * mass_seconds, _LONGEST_STEP_SECONDS)
    step = max(2 ** (math.floor(4 * math.log2(step)) / 4), data.clock.step_seconds)
    count = quick_length(duration / step)
    key = ("last cycles", step, count)
    places, transfer, root_weights = data.cache.get(key, _grid, data.weighting, step, count)
    delay, cells = _BEFORE_MERGER * duration, len(live)
    carrier = nodes.carrier(*places, base.phases, base.times, delay, base.first_cell, cells)
    filters = nodes.expand(places.offsets, places.bounds, late.reshape(4, -1), carrier * transfer)
    window = data.window.sample(start, step, count)
    seen = pieces.windowed_products(filters.reshape(2, 2, -1), window, root_weights)

    # Scaled so that an open window gives just what the nodes give, with no step between the two.
    whole = nodes.filter_products(roots, late, np.ones(cells))
    whitened = (filters * root_weights).view(float).ravel()
    seen *= whole.trace() / (2 * whitened @ whitened + 1e-300)
    products -= nodes.filter_products(roots, late, live)
    return products + seen + _LEAST_SEEN * (whole - seen)


def _grid(weighting: Weighting, step: float, count: int) -> tuple[nodes.Places, Array, Array]:
    frequencies = np.fft.rfftfreq(count, step)
    transfer = weighting.transfer(frequencies) * rise(frequencies, LOWEST_HZ, LOWEST_HZ * HAND_OVER)
    root_weights = np.sqrt(4 * frequencies[1] * weighting.weight(frequencies))
    return nodes.Places.of(frequencies), transfer, root_weights
