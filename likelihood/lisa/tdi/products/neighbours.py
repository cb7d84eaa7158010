"""The joint fit of a merger with the subtracted signals that overlap it.

To first order, a neighbour's parameters only add its derivatives to the data. Those are fitted
along with any template, in closed form, which changes N and M. So a merger's peak is that of the
joint fit, and its posterior includes what its neighbours could take from it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from likelihood.gaussian import principal_axes
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ
from likelihood.lisa.tdi.products import overlaps, tuning
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.template import Template
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.signals import Subtractable
from likelihood.records import Array


class Tangents(NamedTuple):
    """A signal's derivatives by k parameters, as envelopes on the carriers of `base`."""

    base: Template
    envelopes: Array
    """Shape (k, tracks, 2, nodes)."""
    widths: Array
    """How far each parameter can go under its prior, shape (k,)."""


Neighbour = tuple[Subtractable, Callable[[], Tangents]]
"""A subtracted signal, and how to find its derivatives."""


def overlapping(
    neighbours: Sequence[Neighbour], binary: Binary, window: GapWindow
) -> list[Neighbour]:
    """Return those that are so near to a binary's merger that their fits bear on each other.

    The nodes know nothing of a gap that cuts a merger, so beside one the two are refitted in turn.
    """

    def is_near(other: Binary) -> bool:
        masses = max(other.mass_seconds, binary.mass_seconds)
        reach = tuning.JOINT_MASSES * masses + tuning.JOINT_SECONDS
        first, last = sorted((other.tc_lisa_seconds, binary.tc_lisa_seconds))
        return last - first < reach and window.is_open(first - reach / 4, last + reach / 4)

    return [each for each in neighbours if is_near(each[0].binary)]


class Joint:
    """Some neighbours' derivatives, made orthonormal, for templates near a reference binary."""

    def __init__(self, path: FastPath, binary: Binary, neighbours: Sequence[Neighbour]) -> None:
        self._maximise, self._roots, cache = path.maximise, path.roots, path.data.cache
        self._tangents = [cache.get(("tangents", signal), make) for signal, make in neighbours]
        products = np.vstack([self._products(each.base, each.envelopes) for each in self._tangents])
        widths = np.concatenate([each.widths for each in self._tangents])
        self._axes = principal_axes((1 + tuning.JOINT_RIDGE) * products, 12 / widths**2).T
        # The nodes give overlaps only roughly. So the reference's own signal is taken out of the
        # data exactly, and put back on the nodes, and those errors scale only differences from it.
        fit = path.fit(binary)
        rest = path.without((*path.data.signals, fit.signal))
        left = [np.tensordot(t.envelopes, rest.summarise(t.base), 3).real for t in self._tangents]
        own = self._products(fit.template, fit.envelopes[None])[0]
        self.found = self._axes @ (np.concatenate(left) + own)
        """Each direction's inner product with the data."""

    def sums(self, template: Template) -> Array:
        """Return each direction as a template's summary data, shape (k, tracks, 2, nodes)."""
        return np.tensordot(self._axes, self._sums(template), 1)

    def shared(self, tangents: Tangents) -> Array:
        """Return the products of j other derivatives with the directions, shape (j, k)."""
        return self._products(tangents.base, tangents.envelopes) @ self._axes.T

    def fitted(self, found: Array, products: Array, shared: Array) -> tuple[Array, Array]:
        """Return n pairs of N and M with the directions fitted, given their `shared` products.

        Those have shape (n, k, 4K). The log-likelihood also gains half the square of `self.found`.
        The ridge leaves every signal some norm of its own. A pair that breaks this stays unfitted.
        """
        pairs = found - self.found @ shared, products - shared.mT @ shared
        best = self._maximise(*pairs)[1]
        left, whole = (np.einsum("ni,nij,nj->n", best, each, best) for each in (pairs[1], products))
        is_unsound = left <= tuning.JOINT_RIDGE / 2 * whole
        pairs[0][is_unsound], pairs[1][is_unsound] = found[is_unsound], products[is_unsound]
        return pairs

    def _products(self, base: Template, envelopes: Array) -> Array:
        return np.tensordot(envelopes, self._sums(base), ([1, 2, 3], [1, 2, 3])).real

    def _sums(self, template: Template) -> Array:
        found = []
        for base, envelopes, _ in self._tangents:
            sums = np.zeros((len(envelopes), len(template.times), 2, template.size), complex)
            own = slice(min(base.size, template.size))
            frequencies, weights = NODES_HZ[own], overlaps.node_weights(self._roots)[own]
            delay = template.binary.tc_lisa_seconds - base.binary.tc_lisa_seconds
            lags = (template.times[None, :, own] - base.times[:, None, own] + delay) * frequencies
            phases = template.phases[None, :, own] - base.phases[:, None, own]
            beats = np.exp(-1j * (phases + 2 * np.pi * delay * frequencies)) * weights
            beats *= _resolved(abs(lags)) * np.pad(template.live, [(0, 0), (1, 2)], "edge")[:, own]
            sums[..., own] = np.einsum(
                "kscn,stn->ktcn", base.gained(envelopes)[..., own].conj(), beats
            )
            found.append(template.gained(sums))
        return np.concatenate(found)


def _resolved(lag_cycles: Array) -> Array:
    """Return the share of two tracks' overlap that the nodes can sum, at these lags."""
    return erf_taper(lag_cycles.ravel(), *tuning.BEAT_FADE_OUT_CYCLES[::-1]).reshape(
        lag_cycles.shape
    )
