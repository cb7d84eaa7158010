"""The partition of the prior among the modes of a group."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.random import Generator

from colony.posterior.mixture import Mixture, enclose, subdivide
from colony.posterior.pool import PIECE_ROWS
from colony.posterior.proposal import Proposal
from likelihood.problem import Space
from likelihood.records import Array

MOST_GAUSSIANS, SAMPLES_AN_AXIS = 8, 4
"""A claim's Gaussians, and what each needs. Borders lie in valleys, so need not be exact."""
HEADROOM = 2.0
"""How far the height may rise above a peak's and still count as that peak."""
NEIGHBOURS = 12
"""A particle is linked to so many."""


class Claim(Struct, frozen=True, eq=False):
    """One mode's model of the height around it, over offsets from its peak."""

    peak: Array
    core: Mixture
    """The Gaussian that was measured at the peak."""
    model: Mixture
    """Gaussians that add up to about its exponential."""
    ceiling: float
    """No point with a greater height lies on this mode's slopes."""
    bent: Proposal | None = None
    """More Gaussians, in a chart. They follow a curved mode further than its draws have gone."""

    @classmethod
    def first(cls, peak: Array, frame: Array, height: float) -> "Claim":
        """The Gaussian with the axes of `frame` that reaches this height at the peak."""
        core = Mixture.single(frame)
        core = replace(core, log_weights=height - core.log_heights)
        return cls(peak, core, core, height + HEADROOM)

    @property
    def height(self) -> float:
        """At the peak."""
        return float(self.core.log_heights[0])

    def revised(
        self, rows: Array, effective: float, frame: Array, fitted: Proposal, rng: Generator
    ) -> "Claim":
        """Fit Gaussians to a pool's rows, worth `effective` samples and `fitted` by a proposal."""
        from scipy.special import logsumexp

        size = len(self.peak)
        offsets, heights = rows[:, :size], rows[:, -1]
        model = enclose(offsets, frame, effective)
        count = min(int(effective / SAMPLES_AN_AXIS / (size + 2)), MOST_GAUSSIANS)
        if count > 1 and (heights - model.log_gaussians(offsets)[0]).std() > HEADROOM / 4:
            model = subdivide(offsets, model, count, effective, rng)
        level = np.median(heights - logsumexp(model.log_gaussians(offsets), axis=0))
        model = replace(model, log_weights=model.log_weights + level)
        # If the peak was reported below its top, the samples close to it have shown that.
        close = self.core.squared_distances(offsets)[0] < 2 * size + 4
        ceiling = max(self.ceiling, float(heights[close].max(initial=-np.inf)) + HEADROOM)
        bent = _levelled(fitted, offsets, heights) if fitted.chart.conditionals else None
        return replace(self, model=model.beside(self.core), ceiling=ceiling, bent=bent)


def _bent_heights(bent: Proposal, offsets: Array) -> Array:
    coordinates, log_jacobian = bent.chart.coordinates(offsets)
    return np.logaddexp.reduce(bent.mixture.log_gaussians(coordinates)) + log_jacobian


def _levelled(fitted: Proposal, offsets: Array, heights: Array) -> Proposal:
    level, mixture = np.median(heights - _bent_heights(fitted, offsets)), fitted.mixture
    return replace(fitted, mixture=replace(mixture, log_weights=mixture.log_weights + level))


class Domains:
    """Every point belongs to exactly one mode: that of the Gaussian nearest its height.

    Modes below the point's own height do not compete, or a faint mode would take over the
    tail of a loud one. The highest mode always does.
    """

    def __init__(self, claims: list[Claim], hosts: list[int], space: Space, settled: bool) -> None:
        """`hosts` numbers the mode that each claim counts for: its own, until it joins one.

        Until the domains are `settled`, a point that no claim explains is anyone's who reaches it.
        """
        self._unexplained = np.inf if settled else unexplained(space.dimension)
        models = [claim.model for claim in claims]
        counts = [len(model.means) for model in models]
        ceilings = np.array([claim.ceiling for claim in claims])
        ceilings[ceilings.argmax()] = np.inf
        self._space, self._alone = space, len(set(hosts)) == 1
        self._summits = [claim.peak for claim in claims], [claim.height for claim in claims]
        self._bent = {i: (claim.bent, claim.peak) for i, claim in enumerate(claims) if claim.bent}
        rows = [*np.arange(len(claims)).repeat(counts), *self._bent]
        self._modes, self._ceilings = np.take(hosts, rows), ceilings[rows, None]
        self._peaks = np.repeat([claim.peak for claim in claims], counts, axis=0)[:, None]
        self._means = np.concatenate([model.means for model in models])[:, None]
        self._whiteners = np.concatenate([model.whiteners for model in models])
        self._log_heights = np.concatenate([model.log_heights for model in models])[:, None]

    def owners(self, points: Array, heights: Array, asking: int) -> Array:
        """The mode that each point, at its height, belongs to, as told to the one `asking`."""
        if self._alone:
            return np.full(len(points), self._modes[0])
        if len(points) > PIECE_ROWS:
            pieces = (np.array_split(each, 2) for each in (points, heights))
            return np.concatenate([self.owners(a, b, asking) for a, b in zip(*pieces, strict=True)])
        misfits, own = self._misfits(points, heights), self._modes == asking
        misfits[own] = np.minimum(misfits[own], self._unexplained)
        misfits[heights > self._ceilings] = np.inf
        return self._modes[misfits.argmin(axis=0)]

    def share_out(self, points: Array, heights: Array) -> Array:
        """The owners of a population. One that no claim explains goes with its neighbours.

        So the far side of a ring is its own mode's, whichever peak happens to be nearer.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra
        from scipy.spatial import KDTree

        count, heights = len(points), np.append(heights, self._summits[1])
        points = np.vstack([points, self._summits[0]])
        points, firsts, copies = np.unique(points, return_index=True, return_inverse=True, axis=0)
        heights, space = heights[firsts], self._space
        owners = self.owners(points, heights, -1)
        if self._alone or len(points) <= NEIGHBOURS:
            return owners[copies[:count]]
        explained = np.flatnonzero(self._misfits(points, heights).min(axis=0) < HEADROOM / 2)
        places = (points - space.lower) / space.extents
        tree = KDTree(np.where(space.periodic, places % 1, places), boxsize=space.periodic * 1.0)
        gaps, others = tree.query(tree.data, NEIGHBOURS)
        starts = np.arange(len(points) + 1) * NEIGHBOURS
        links = csr_array((gaps.ravel() ** 2, others.ravel(), starts))
        sources = dijkstra(links, False, explained, return_predecessors=True, min_only=True)[2]
        return np.where(sources >= 0, owners[sources.clip(0)], owners)[copies[:count]]

    def _misfits(self, points: Array, heights: Array) -> Array:
        """A row for each Gaussian, and then for each chart."""
        white = (self._space.difference(points, self._peaks) - self._means) @ self._whiteners
        plain = self._log_heights - np.einsum("knd,knd->kn", white, white) / 2
        bent = [_bent_heights(b, self._space.difference(points, p)) for b, p in self._bent.values()]
        return np.fmin(abs(np.vstack([plain, *bent]) - heights), np.inf)


def unexplained(size: int) -> float:
    """The misfit in height beyond which a claim knows nothing of a point, for so many axes."""
    return 4 + size / 4
