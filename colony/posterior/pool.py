"""All the draws of a mode's warm-up, weighted as if they came from one mixture of its proposals.

This is adaptive multiple importance sampling (Cornuet, Marin, Mira & Robert 2012). A draw in a
place that its own proposal neglected has a large weight, until a later proposal covers the place.
"""

import math
from functools import reduce

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.random import Generator

from colony.posterior.mixture import Mixture, whitener
from colony.posterior.proposal import Proposal
from colony.posterior.trace import REPEATS, round_off
from likelihood.records import Array

FITTED_ROWS = 2000
"""The most rows that a fit is given, since its time grows with them."""
LOWEST_POWER, OVERLAP = 0.5, 0.3
"""The posterior is heated to no lower power than this, and only while this share of the heated
draws would still count at unit heat."""
SCOUTED_ROWS, NEIGHBOURS, WEIGHTY_NEIGHBOURS = 6000, 30, 4
"""Among the heaviest rows, a scout is fitted to so many for each axis, of which so many count."""
SCOUT_WIDTH, UNWEIGHTED_SHARE = 1.2, 0.1
"""A scout is this much wider than its rows, and takes this much of their unweighted covariance."""
DEFENSIVE_SHARE = 0.2
"""Of the recorded draws, so many come from all that warm-up has tried (Hesterberg 1995)."""
PIECE_ROWS = 2048
"""Densities are computed for about so many rows at a time, which bounds the memory."""
LIGHT = 7.0
"""A row is forgotten if a scout's worth of others outweigh it by this much, in the logarithm."""
FITTED_SAMPLES, FITTED_SHARE = 15, 0.025
"""A fit needs so many effective samples for each axis and two more, and this share of the draws."""
BLENDING_ROUNDS, ZOOMS = 25, 3
"""Of the iterations for a blend's shares and a scout's neighbours, which gain little after that."""


class Pool(Struct, frozen=True, eq=False):
    """Draws at which the posterior is not zero. A row is an offset, then a row of `Density`."""

    proposals: tuple[Proposal, ...]
    counts: Array
    """The draws that each proposal has given."""
    rows: Array
    covered: Array
    log_coverage: Array
    """The counts when it was last `weighed`, and ln Σ count × proposal at the rows it then had."""
    owned: Array
    """Whether each row lies in the mode's domain."""

    @classmethod
    def empty(cls, columns: int) -> "Pool":
        """No draws yet, in rows of this length."""
        none = np.empty(0)
        return cls((), none, np.empty((0, columns)), none, none, none.astype(bool))

    @property
    def size(self) -> int:
        """The number of axes."""
        return self.proposals[0].size

    def offered(self, *proposals: Proposal) -> "Pool":
        """With more proposals, which have given no draws yet."""
        counts, covered = (np.pad(old, (0, len(proposals))) for old in (self.counts, self.covered))
        return replace(
            self, proposals=(*self.proposals, *proposals), counts=counts, covered=covered
        )

    def draw(self, counts: Array, rng: Generator) -> Array:
        """Offsets in random order: so many from each proposal."""
        pairs = zip(self.proposals, counts, strict=True)
        return rng.permutation(np.concatenate([each.draw(n, rng) for each, n in pairs if n]))

    def log_mixture(self, shares: Array, offsets: Array) -> Array:
        """ln Σ share × proposal, at offsets of shape (n, d)."""
        used = [(np.log(n), each) for n, each in zip(shares, self.proposals, strict=False) if n]
        pieces = np.array_split(offsets, 1 + len(offsets) // PIECE_ROWS)
        terms = (((log + each.log_density(piece)) for log, each in used) for piece in pieces)
        return np.concatenate([reduce(np.logaddexp, term) for term in terms])

    def extended(self, counts: Array, rows: Array, owned: Array) -> "Pool":
        """With the `rows` that came of so many more draws from each proposal, yet to be weighed."""
        rows, owned = np.concatenate([self.rows, rows]), np.append(self.owned, owned)
        return replace(self, counts=self.counts + counts, rows=rows, owned=owned)

    def weighed(self) -> "Pool":
        """With its coverage up to date, as all that follows needs it."""
        size, recent = self.size, self.counts - self.covered
        if not recent.any():
            return self
        old, new = np.split(self.rows[:, :size], [len(self.log_coverage)])
        earlier = np.logaddexp(self.log_coverage, self.log_mixture(recent, old))
        coverage = np.append(earlier, self.log_mixture(self.counts, new))
        pool, rows, owned = (
            replace(self, covered=self.counts, log_coverage=coverage),
            self.rows,
            self.owned,
        )
        if owned.sum() < NEIGHBOURS * size:
            return pool
        # Weights only fall, so a row that is this light at any heat will never matter.
        kept = ~owned
        for logs in map(pool.log_weights, (LOWEST_POWER, 1)):
            kept |= logs > np.sort(logs)[-NEIGHBOURS * size] - LIGHT
        return replace(pool, rows=rows[kept], log_coverage=coverage[kept], owned=owned[kept])

    def log_weights(self, power: float = 1.0) -> Array:
        """For the posterior to this power in the domain; the weights add up to its integral."""
        return np.where(self.owned, power * self.rows[:, self.size] - self.log_coverage, -np.inf)

    def power(self) -> float:
        """The inverse of the heat at which to explore."""
        from scipy.special import logsumexp, softmax

        def overlap(power: float) -> float:
            hot, unit, cold = (logsumexp(self.log_weights(p)) for p in (power, 1, 2 - power))
            return np.exp(2 * unit - hot - cold)

        # The overlap of a Gaussian sets the floor, and stands in while the weights say little.
        lowest = max(LOWEST_POWER, 1 - math.sqrt(1 - OVERLAP ** (2 / self.size)))
        if effective_size(softmax(self.log_weights())) < FITTED_SAMPLES * self.size:
            return lowest
        return next((p for p in np.arange(lowest, 0.99, 0.05) if overlap(p) > OVERLAP), 1.0)

    def resampled(self, power: float, rng: Generator, stress: int = 1) -> tuple[Array, float]:
        """Rows of equal weight for a fit, with repeats adjacent, and what they are worth.

        While a few weights rule, they are capped, so that a fit moves towards them by degrees.
        A `stress` of 2 squares the weights, which picks the rows that cause their variance.
        """
        fewest = max(FITTED_SAMPLES * (self.size + 2), FITTED_SHARE * self.counts.sum() / stress**2)
        weights = _capped(stress * self.log_weights(power), fewest)
        order = rng.permutation(len(weights))
        count = min(REPEATS * effective_size(weights), FITTED_ROWS)
        repeats = round_off(count * weights[order] / weights.sum(), rng.random())
        return self.rows[order.repeat(repeats)], effective_size(repeats)

    def scout(self, power: float, guide: Proposal, rng: Generator) -> Proposal:
        """A local proposal around a draw of great weight, where the others are most wanting.

        It is fitted to that draw's neighbours, as in Raftery & Bao (2010): first those in the
        chart of the `guide`, then those in the metric that this gives.
        """
        size, logs = self.size, self.log_weights(power)
        heaviest = np.argsort(-logs)[: min(SCOUTED_ROWS, self.owned.sum())]
        offsets, logs = self.rows[heaviest, :size], logs[heaviest]
        chosen = (2 * logs + rng.gumbel(size=len(logs))).argmax()
        white = guide.chart.coordinates(offsets)[0] @ guide.cover.whiteners[0]
        for _ in range(ZOOMS):
            near = ((white - white[chosen]) ** 2).sum(axis=1).argsort()[: NEIGHBOURS * size]
            weights = _capped(logs[near], WEIGHTY_NEIGHBOURS * size)
            weights /= weights.sum()
            centre = (weights @ offsets[near] + offsets[chosen]) / 2
            shares = np.sqrt(weights + UNWEIGHTED_SHARE / len(near))
            factor = np.linalg.qr(shares[:, None] * (offsets[near] - centre)).R.T
            white = offsets @ whitener(factor)
        ellipsoid = Mixture.single(SCOUT_WIDTH * factor, centre)
        return Proposal.plain(guide.chart, ellipsoid, freedom=max(size / 2, 3.0))

    def blend(self, rows: Array) -> tuple[Array, float]:
        """The proposals' shares that make the weights vary least, given `rows` of the posterior.

        Beside them is the log of the mean weight that those rows then have.
        """
        offsets, logs = rows[:, : self.size], rows[:, self.size]
        scores = np.array([proposal.log_density(offsets) - logs for proposal in self.proposals])
        level = np.median(scores.max(axis=0))
        ratios = np.exp(np.clip(scores - level, -200, 200))
        defensive = DEFENSIVE_SHARE * self.counts / self.counts.sum()
        free = np.full(len(ratios), (1 - DEFENSIVE_SHARE) / len(ratios))
        for _ in range(BLENDING_ROUNDS):
            free *= ratios @ ((free + defensive) @ ratios) ** -2.0 + 1e-300
            free *= (1 - DEFENSIVE_SHARE) / free.sum()
        shares = free + defensive
        return shares, float(np.log((1 / (shares @ ratios)).mean()) - level)


def effective_size(weights: Array) -> float:
    """Kish's number of independent samples that these weights are worth."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def _capped(log_weights: Array, effective: float) -> Array:
    """The weights, cut off at the highest level that leaves them worth so many samples."""
    levels = -np.sort(-log_weights[log_weights > -np.inf])
    for rank in np.unique(np.geomspace(min(2, len(levels)), len(levels), 30).astype(int)):
        weights = np.exp(np.minimum(log_weights - levels[rank - 1], 0))
        if effective_size(weights) >= effective:
            break
    return weights
