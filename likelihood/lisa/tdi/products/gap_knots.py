"""The correction for gaps near an anchor, without a transform for each template.

Windowing is linear, and an envelope is smooth. So the `gap_correction` is made once, for the cubics
that interpolate an envelope between a few knots. It is then a quadratic form in the envelope's
values at those knots.
"""

from typing import NamedTuple

import numpy as np

from likelihood.lisa.tdi.instrument.nodes import NODES_HZ
from likelihood.lisa.tdi.products import gap_correction, tuning
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.template import Template
from likelihood.lisa.tdi.waveforms.harmonics import ringdown_scale
from likelihood.lisa.tdi.waveforms.tuning import MIN_LIVE_FRACTION
from likelihood.records import Array


class GapKnots(NamedTuple):
    """What gaps change in the products of templates on one anchor's carriers."""

    tracks: Array
    nodes: Array
    """The track and the node of each of k knots, in the order of the tracks."""
    form: Array
    """Shape (2k, 2k), for the real and the imaginary part at one knot after another."""
    sums: Array
    live: Array
    """The summary data and the cells' shares that go with the form."""

    @classmethod
    def of(
        cls, path: FastPath, base: Template, sums: Array, gained: Array, power: float
    ) -> "GapKnots":
        """Prepare for templates like `base`, whose filters are `gained`, at this rough SNR²."""
        live = np.maximum(base.live, MIN_LIVE_FRACTION)
        segments = list(gap_correction.segments(path.data.window, path.roots, base, gained, power))
        if not segments:
            return cls(np.empty(0, int), np.empty(0, int), np.empty((0, 0)), sums, live)
        is_cut = segments[0].cuts_merger
        shares = np.sum([each.shares for each in segments], axis=0)
        tracks, nodes, cubics = _knots(path, base, shares, is_cut)
        form = np.zeros((2 * len(nodes), 2 * len(nodes)))
        for segment in segments:
            reaches = (cubics * segment.shares[tracks]).any(axis=1)
            used = np.flatnonzero(reaches & np.isin(tracks, base.tracks[segment.filters]))
            if not len(used):
                continue
            rows = cubics[used, None].astype(complex)
            seen, stationary = gap_correction.both_ways(
                path.data, path.roots, base, rows, tracks[used], segment
            )
            block = np.concatenate([2 * used, 2 * used + 1])
            form[np.ix_(block, block)] += seen if segment.cuts_merger else seen - stationary
        if is_cut:
            # The correction is not small. N must see the same interpolated template as M does.
            shares = segments[0].shares
            folded = np.einsum("kcn,kn->kc", (sums * shares[:, None])[tracks], cubics)
            sums = sums * (1 - shares[:, None])
            live = live * (1 - (shares[:, 1:-2] + shares[:, 2:-1]) / 2)
            sums[tracks, :, nodes] += folded
        return cls(tracks, nodes, form, sums, live)

    def products(self, values: Array, tracks: Array) -> Array:
        """Return what is added to each of n matrices M.

        `values`, shape (n, filters, 2, k), are the gained envelopes of the filters on `tracks`, at
        their own track's knots.
        """
        count, filters = values.shape[:2]
        # Along the form's axes, a filter is its conjugate, and its quadrature is i times that.
        vectors = np.concatenate([values.conj(), 1j * values.conj()], axis=1).view(float)
        weighted = np.zeros_like(vectors)
        for track in np.unique(self.tracks):
            rows = np.flatnonzero(np.tile(tracks, 2) == track)
            part = slice(*2 * self.tracks.searchsorted([track, track + 1]))
            own = vectors[:, rows, :, part].reshape(count, 2 * len(rows), -1)
            weighted[:, rows] = (own @ self.form[part]).reshape(count, len(rows), 2, -1)
        shape = count, 2 * filters, -1
        return weighted.reshape(shape) @ vectors.reshape(shape).mT


def _knots(path: FastPath, base: Template, shares: Array, is_cut: bool) -> tuple[Array, ...]:
    """Return the knots' tracks and nodes, and their cubics on the nodes, shape (k, nodes).

    They span each track's nonzero `shares`, but fade out before a merger that no gap `is_cut` by.
    """
    found, (coarse, fine) = [], tuning.GAP_KNOT_STRIDES
    for track, order in enumerate(path.waveform.orders):
        held = np.flatnonzero(shares[track] * base.fades[track])
        if len(held) < 4 * coarse:
            held = np.arange(max(held.max(initial=0) - 4 * coarse, 0), base.size)
        top_hz = tuning.GAP_KNOTS_TOP_MF * order / 2 / base.binary.mass_seconds
        last = min(int(NODES_HZ.searchsorted(base.binary.top_hz * ringdown_scale(order))), held[-1])
        bend = int(np.clip(NODES_HZ.searchsorted(top_hz), held[0], last))
        nodes = np.r_[held[0] : bend : coarse, bend : last + 1 : fine if is_cut else coarse]
        kept = np.ones(len(nodes), bool) if is_cut else nodes <= bend
        if len(nodes) >= 4:
            cubics = _cubics(nodes, base.size)[kept] * (base.fades[track] > 0)
            found.append((np.full(kept.sum(), track), nodes[kept], cubics))
    empty = np.empty(0, int), np.empty(0, int), np.empty((0, base.size))
    return tuple(map(np.concatenate, zip(empty, *found, strict=True)))


def _cubics(knots: Array, size: int) -> Array:
    """Return the weight of each of k knots in Lagrange's cubic at each node, shape (k, size)."""
    nodes = np.arange(knots[0], knots[-1] + 1)
    around = (knots.searchsorted(nodes) - 2).clip(0, len(knots) - 4)[:, None] + np.arange(4)
    places, weights = knots[around], np.zeros((len(knots), size))
    for own in range(4):
        others = np.delete(places, own, axis=1)
        factors = (nodes[:, None] - others) / (places[:, [own]] - others)
        weights[around[:, own], nodes] = factors.prod(axis=1)
    return weights
