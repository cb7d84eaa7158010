"""The overlap that the notches at spectral lines create between a signal's tracks.

A notch rings for days, and that ringing is called its echo here. So two tracks that pass its
frequency within that time overlap, although they are thousands of cycles apart and the nodes cannot
follow their beat. The weight that the notches take away is therefore summed against the beat
itself, on frequencies that resolve both.
"""

import inspect
from typing import NamedTuple

import numpy as np
from numba import int64

from likelihood.lisa.kernels import kernel, readonly, sincos_turns
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ, GridPositions, cubic_weights, fill_turns
from likelihood.lisa.tdi.instrument.noise import Weighting
from likelihood.lisa.tdi.instrument.tuning import NOTCH_STEP_HZ
from likelihood.lisa.tdi.products import tuning
from likelihood.lisa.tdi.products.overlaps import resolved_share, smooth_fall
from likelihood.records import Array


class Echoes(NamedTuple):
    """The n frequencies in notches, as `GridPositions` locates them, and their lost weight."""

    offsets: Array
    bounds: Array
    losses: Array
    """The weight that each loses, shared among its cell's four nodes; shape (4, n)."""
    totals: Array
    """The sum of the losses on each node, shape (nodes,)."""

    @classmethod
    def of(cls, weighting: Weighting) -> "Echoes":
        """Tabulate the losses of a weighting that has lines."""
        assert weighting.notches is not None
        top_hz = min(len(weighting.notches.lost) * NOTCH_STEP_HZ, weighting.nyquist_hz)
        frequencies = np.arange(NODES_HZ[1] + tuning.ECHO_STEP_HZ, top_hz, tuning.ECHO_STEP_HZ)
        kept = weighting.notches.kept(frequencies)
        notched = kept < 1 - tuning.MIN_NOTCH_DEPTH
        lost = weighting.template_weight(frequencies[notched]) * (1 / kept[notched] - 1)
        _, offsets, bounds = GridPositions.of(frequencies[notched])
        losses = 4 * tuning.ECHO_STEP_HZ * lost * np.array(inspect.unwrap(cubic_weights)(offsets))
        cells = bounds.searchsorted(np.arange(len(offsets)), "right") - 1
        nodes = cells + np.arange(4)[:, None]
        totals = np.bincount(nodes.ravel(), losses.ravel(), len(NODES_HZ))
        return cls(offsets, bounds, losses, totals)

    def between(self, phases: Array, times: Array) -> Array:
        """Return what `overlaps.gram` adds to its beats' weights, shape (tracks, tracks, nodes)."""
        return _between(*self, phases, times)


@kernel(readonly(1), readonly(1, int64), readonly(2), readonly(1), readonly(2), readonly(2))
def _between(
    offsets: Array, bounds: Array, losses: Array, totals: Array, phases: Array, times: Array
) -> Array:
    tracks, count = times.shape
    found = np.zeros((tracks, tracks, count), np.complex128)
    beats, lags, shares = np.empty(count), np.empty(count), np.empty(count)
    turns = np.empty(len(offsets))
    for other in range(tracks):
        for one in range(other):
            sums = found[one, other]
            for node in range(count):
                beats[node] = phases[one, node] - phases[other, node]
                lags[node] = times[one, node] - times[other, node]
                cycles = abs(lags[node]) * NODES_HZ[node]
                shares[node] = 1 - smooth_fall(cycles, *tuning.ECHO_FADE_IN_CYCLES)
            for cell in range(count - 3):
                first, end = bounds[cell], bounds[cell + 1]
                is_far = min(abs(lags[cell]), abs(lags[cell + 3])) > tuning.ECHO_FADE_OUT_SECONDS[1]
                if first == end or is_far or shares[cell] + shares[cell + 3] == 0:
                    continue
                fill_turns(offsets, bounds, beats, lags, cell, turns)
                a = b = c = d = 0j
                for i in range(np.uint64(first), np.uint64(end)):
                    sine, cosine = sincos_turns(turns[i])
                    a += complex(losses[0, i] * cosine, losses[0, i] * sine)
                    b += complex(losses[1, i] * cosine, losses[1, i] * sine)
                    c += complex(losses[2, i] * cosine, losses[2, i] * sine)
                    d += complex(losses[3, i] * cosine, losses[3, i] * sine)
                sums[cell] += a
                sums[cell + 1] += b
                sums[cell + 2] += c
                sums[cell + 3] += d
            for node in range(count):
                lag = abs(lags[node])
                sine, cosine = sincos_turns(beats[node] / (2 * np.pi))
                counted = resolved_share(lag * NODES_HZ[node]) * totals[node]
                ringing = smooth_fall(lag, *tuning.ECHO_FADE_OUT_SECONDS) * sums[node]
                sums[node] = shares[node] * (counted * complex(cosine, sine) - ringing)
    return found
