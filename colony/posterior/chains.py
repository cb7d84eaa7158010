"""Metropolis-Hastings chains in one mode's domain.

Two moves alternate: an independent draw from the proposal, and a local step that is reversible
with respect to it. Both are accepted by the ratio of posterior to proposal, and both keep detailed
balance. The draws need no chain, so a whole block of them is evaluated as one batch.
"""

from collections.abc import Callable

import numpy as np
from msgspec import Struct

from colony.posterior.proposal import Proposal
from likelihood.records import Array

WALKERS = 16
LOCAL_ACCEPTANCE = 0.3
PROBES = np.array([0.2, 0.45, 0.75])
"""Where along a leap a valley is looked for; uneven, to miss no evenly spaced ones."""
VALLEY_DEPTH = 4.0
"""In log posterior. It grows with the dimension, as chords through a curved mode cut deeper."""


class Chains(Struct, frozen=True, eq=False):
    """Walkers, and their trace since the proposal last changed.

    A row is the offsets from the peak, a row of `Density`, and ln(posterior / proposal).
    """

    walkers: Array
    step: float
    """Of the local move, in (0, 1)."""
    trace: Array
    """Shape (kept sweeps, WALKERS, columns)."""
    draw_ratios: Array
    """ln(posterior / proposal) at the independent draws, for the evidence."""
    sweeps: int = 0
    thinning: int = 1

    @classmethod
    def start(cls, walkers: Array, step: float) -> "Chains":
        return cls(walkers, step, np.empty((0, *walkers.shape)), np.empty(0))

    def restart(self) -> "Chains":
        return self.start(self.walkers, self.step)

    @property
    def rows(self) -> Array:
        return self.trace.reshape(-1, self.trace.shape[-1])

    def mismatch(self, proposal: Proposal) -> float:
        """The scatter of ln(posterior / proposal) over the trace: 0 if every draw is accepted."""
        return float(_rated(self.rows, proposal)[:, -1].std())


class Kernel:
    """The moves of one proposal over `density`, which is −inf outside the mode's domain."""

    def __init__(
        self,
        density: Callable[[Array], Array],
        proposal: Proposal,
        local_moves: int,
        rng: np.random.Generator,
    ) -> None:
        self._density, self._proposal, self._rng = density, proposal, rng
        self._size, self._local_moves = len(proposal.frame), local_moves

    def peak(self) -> Array:
        return self._rows(self._chart(np.zeros((1, self._size))))

    def draw(self, count: int) -> Array:
        return self._rows(self._proposal.draw(count, self._rng))

    def run(
        self, chains: Chains, sweeps: int, kept: int, tune: bool = False, fence: bool = False
    ) -> Chains:
        """A sweep is one draw and some local moves. The trace is thinned to `kept` sweeps.

        Only warm-up may `tune` the local step or `fence` the walkers in, as neither is exact.
        """
        walkers, step = _rated(chains.walkers, self._proposal), chains.step
        draws = self.draw(sweeps * WALKERS)
        ratios = np.concatenate([chains.draw_ratios, draws[:, -1]])[: 4 * kept * WALKERS]
        trace = np.empty((sweeps, *walkers.shape))
        for sweep, proposed in enumerate(draws.reshape(trace.shape)):
            self._accept(walkers, proposed, fence)
            for _ in range(self._local_moves):
                nudged = self._rows(self._proposal.nudge(self._chart(walkers), step, self._rng))
                rate = self._accept(walkers, nudged, fence)
                if tune:
                    step = float(np.clip(step * np.exp(rate - LOCAL_ACCEPTANCE), 1e-9, 0.9))
            trace[sweep] = walkers

        thinning = chains.thinning
        trace = np.concatenate([chains.trace, trace[-chains.sweeps % thinning :: thinning]])
        while len(trace) > kept:
            trace, thinning = trace[::2], 2 * thinning
        return Chains(walkers, step, trace, ratios, chains.sweeps + sweeps, thinning)

    def _chart(self, rows: Array) -> Array:
        return self._proposal.chart.coordinates(rows[:, : self._size])

    def _rows(self, coordinates: Array) -> Array:
        offsets = self._proposal.chart.offsets(coordinates)
        table = self._density(offsets)
        ratios = table[:, 0] - self._proposal.log_density(coordinates)
        return np.column_stack([offsets, table, ratios])

    def _accept(self, walkers: Array, proposed: Array, fence: bool) -> float:
        accept = proposed[:, -1] > walkers[:, -1] - self._rng.standard_exponential(WALKERS)
        if fence and accept.any():
            accept[accept] = ~self._beyond_valley(walkers, proposed[accept])
        walkers[accept] = proposed[accept]
        return np.count_nonzero(accept) / WALKERS

    def _beyond_valley(self, walkers: Array, proposed: Array) -> Array:
        """Which points are cut off from the walkers: a neighbour's, though not yet claimed."""
        size = self._size
        white = self._chart(np.concatenate([walkers, proposed])) @ self._proposal.cover.whiteners[0]
        gaps = ((white[:, None] - white[:WALKERS]) ** 2).sum(axis=-1)
        # Only leaps longer than most gaps between walkers are worth probing.
        usual = np.sort(np.sort(gaps[:WALKERS], axis=1)[:, 1])[3 * WALKERS // 4]
        beyond = gaps[WALKERS:].min(axis=1) > usual
        if beyond.any():
            starts, ends = walkers[gaps[WALKERS:][beyond].argmin(axis=1)], proposed[beyond]
            chords = starts[:, :size] + PROBES[:, None, None] * (ends - starts)[:, :size]
            lowest = self._density(chords.reshape(-1, size))[:, 0].reshape(len(PROBES), -1).min(0)
            beyond[beyond] = lowest < np.minimum(starts, ends)[:, size] - VALLEY_DEPTH - size / 4
        return beyond


def _rated(rows: Array, proposal: Proposal) -> Array:
    """The rows with their ratio to this proposal."""
    size = len(proposal.frame)
    ratios = rows[:, size] - proposal.log_density(proposal.chart.coordinates(rows[:, :size]))
    return np.column_stack([rows[:, :-1], ratios])
