"""The known modes as places to which a heated particle may migrate."""

import numpy as np
from msgspec import Struct

from colony.posterior.chart import Chart
from colony.posterior.mixture import Mixture
from colony.posterior.proposal import Proposal
from colony.refinement.peak import Known
from likelihood.problem import Space
from likelihood.records import Array

MOST_HOMES = 32
FREEDOM = 4.0
"""Of the t. A particle can leave only a place from which these tails could have brought it."""


class Homes(Struct, frozen=True, eq=False):
    """The search's modes, highest first, and the axes of the first few, shape (k, d, d)."""

    known: Known
    axes: Array

    @property
    def origin(self) -> Array:
        """That of the offsets in `heated`."""
        return self.known.points[0]

    def beside(self, points: Array, values: Array) -> "Homes":
        """With further places, which are taken to have the shape of the best mode."""
        own, count = self.known[: len(self.axes)], len(points)
        ids = np.append(own.ids, np.full(count, -1))
        known = Known(ids, np.vstack([own.points, points]), np.append(own.values, values))
        return Homes(known, np.vstack([self.axes, self.axes[:1].repeat(count, axis=0)]))

    def heated(self, power: float, space: Space) -> Proposal:
        """Their Gaussians to this `power`, times one for the draws to the rest of it.

        Every mode gets some share, since Laplace's approximation may misjudge any.
        """
        from scipy.special import softmax

        count, spreads = len(self.axes), space.extents / np.sqrt(12)
        points, values = self.known.points[:count], self.known.values[:count]
        directions, lengths, _ = np.linalg.svd(self.axes / spreads[:, None])
        squares = lengths**2
        variances = squares / (power + (1 - power) * squares)
        ways = ~space.periodic * (space.at(np.full(space.dimension, 0.5)) - points) / spreads
        pulls = (1 - power) * variances * np.einsum("kji,kj->ki", directions, ways)
        means = space.difference(points, self.origin)
        means = means + spreads * np.einsum("kij,kj->ki", directions, pulls)
        factors = spreads[:, None] * directions * np.sqrt(variances + 1e-30)[:, None]
        shares = softmax(power * values + np.log(variances + 1e-30).sum(axis=1) / 2) + 0.2 / count
        mixture = Mixture(np.log(shares / shares.sum()), means, factors)
        chart = Chart.around(self.origin, space)
        return Proposal.plain(chart, mixture, FREEDOM)
