"""The likelihood of binaries whose distance and orientation are given, wherever they are asked for.

A caller's sampler names no anchor, so one is set once the plain fast path has cost about as much as
an anchor does. Where none serves, that at most doubles the time.
"""

from collections.abc import Mapping

import numpy as np

from likelihood.lisa.tdi.products import exact, tuning
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.heterodyne import Anchor
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.records import Array


class Batches:
    """One waveform's ⟨d|h⟩ − ⟨h|h⟩/2. Its rounding depends on what it was asked before."""

    def __init__(self, path: FastPath) -> None:
        self._path = path
        self._anchor: Anchor | None = None
        self._unanchored = 0
        self._loudest = 0.0

    def __call__(self, sources: Mapping[str, Array], is_exact: bool = False) -> Array:
        """Return it for n sources, which have the fields of `Binary` and `orientation.NAMES`."""
        path, binaries = self._path, np.column_stack([sources[name] for name in Binary._fields])
        seen = orientation.amplitudes(path.waveform.harmonics, orientation.from_parameters(sources))
        values, first = np.empty(len(binaries)), 0
        while first < len(values):
            rows = slice(
                first, first + (tuning.ANCHORED_BATCH if self._anchor else tuning.ANCHOR_COST)
            )
            compute = self._exact if is_exact else self._fast
            values[rows], first = compute(binaries[rows], seen[rows]), rows.stop
        return values

    def _exact(self, binaries: Array, amplitudes: Array) -> list[float]:
        data, waveform = self._path.data, self._path.waveform
        pairs = zip(binaries.tolist(), amplitudes, strict=True)
        found = (exact.products(data, Binary(*row), waveform, own[None]) for row, own in pairs)
        return [overlap.item() - power.item() / 2 for overlap, power in found]

    def _fast(self, binaries: Array, amplitudes: Array) -> Array:
        if anchor := self._anchor:
            earlier, (found, products) = anchor.missed, anchor.products(binaries)
            self._unanchored += anchor.missed - earlier
        else:
            pairs = (self._path.products(Binary(*row)) for row in binaries.tolist())
            found, products = map(np.array, zip(*pairs, strict=True))
            self._unanchored += len(binaries)
        overlaps = (found * amplitudes).sum(axis=1)
        powers = np.einsum("ni,nij,nj->n", amplitudes, products, amplitudes)
        fits = overlaps**2 / (2 * powers + 1e-300)
        # An anchor is only as accurate as its own SNR needs.
        is_outshone = anchor is not None and fits.max() > 2 * self._loudest
        if is_outshone or self._unanchored >= tuning.ANCHOR_COST:
            self._anchor = Anchor(self._path, Binary(*binaries[fits.argmax()].tolist()))
            self._unanchored, self._loudest = 0, max(fits.max(), tuning.ANCHOR_MIN_SNR**2 / 2)
        return self._fast(binaries, amplitudes) if is_outshone else overlaps - powers / 2
