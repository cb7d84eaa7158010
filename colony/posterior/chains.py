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


class Chains(Struct, frozen=True, eq=False):
    """Walkers, and their trace since the proposal last changed.

    A row is the offsets from the peak, a row of `Density`, and ln(posterior / proposal).
    """

    walkers: Array
    step: float
    """Of the local move, in (0, 1]."""
    trace: Array
    """Shape (kept sweeps, WALKERS, columns)."""
    draw_ratios: Array
    """ln(posterior / proposal) at the independent draws, for the evidence."""
    sweeps: int = 0
    thinning: int = 1
    accepted_draws: int = 0

    @classmethod
    def start(cls, walkers: Array, step: float) -> "Chains":
        return cls(walkers, step, np.empty((0, *walkers.shape)), np.empty(0))

    def restart(self) -> "Chains":
        return self.start(self.walkers, self.step)

    @property
    def acceptance(self) -> float:
        """Of the independent draws: near 1 if the proposal is all but the posterior."""
        return self.accepted_draws / max(self.sweeps * WALKERS, 1)


class Kernel:
    """The moves of one proposal over `density`, which is −inf outside the mode's domain."""

    def __init__(
        self, density: Callable[[Array], Array], proposal: Proposal, rng: np.random.Generator
    ) -> None:
        self._density, self._proposal, self._rng = density, proposal, rng
        self._size = len(proposal.frame)

    def draw(self, count: int) -> Array:
        return self._rows(self._proposal.draw(count, self._rng))

    def _rated(self, rows: Array) -> Array:
        """The rows with their ratio to this proposal."""
        coordinates = self._proposal.chart.coordinates(rows[:, : self._size])
        ratios = rows[:, self._size] - self._proposal.log_density(coordinates)
        return np.column_stack([rows[:, :-1], ratios])

    def run(
        self, chains: Chains, sweeps: int, local_moves: int, kept: int, warm_up: bool
    ) -> Chains:
        """A sweep is one draw and some local moves. The trace is thinned to `kept` sweeps.

        Warming up is not exact. It tunes the local step, and refuses the rare draw that lands on
        mass the proposal knows nothing of, which is likely to be a neighbouring mode's.
        """
        walkers, step, accepted = self._rated(chains.walkers), chains.step, chains.accepted_draws
        draws = self.draw(sweeps * WALKERS).reshape(sweeps, WALKERS, -1)
        ratios = np.concatenate([chains.draw_ratios, draws[..., -1].ravel()])[: 4 * kept * WALKERS]
        if warm_up:
            usual = np.quantile(draws[..., -1], 0.98, method="lower")
            draws[draws[..., -1] > usual + 1, -1] = -np.inf
        trace = np.empty_like(draws)
        for sweep in range(sweeps):
            accepted += self._accept(walkers, draws[sweep])
            for _ in range(local_moves):
                coordinates = self._proposal.chart.coordinates(walkers[:, : self._size])
                nudged = self._rows(self._proposal.nudge(coordinates, step, self._rng))
                rate = self._accept(walkers, nudged) / WALKERS
                if warm_up:
                    step = float(np.clip(step * np.exp(rate - LOCAL_ACCEPTANCE), 1e-9, 0.9))
            trace[sweep] = walkers

        thinning = chains.thinning
        trace = np.concatenate([chains.trace, trace[-chains.sweeps % thinning :: thinning]])
        while len(trace) > kept:
            trace, thinning = trace[::2], 2 * thinning
        return Chains(walkers, step, trace, ratios, chains.sweeps + sweeps, thinning, accepted)

    def _rows(self, coordinates: Array) -> Array:
        offsets = self._proposal.chart.offsets(coordinates)
        table = self._density(offsets)
        ratios = table[:, 0] - self._proposal.log_density(coordinates)
        return np.column_stack([offsets, table, ratios])

    def _accept(self, walkers: Array, proposed: Array) -> int:
        accept = proposed[:, -1] > walkers[:, -1] - self._rng.standard_exponential(WALKERS)
        walkers[accept] = proposed[accept]
        return int(np.count_nonzero(accept))
