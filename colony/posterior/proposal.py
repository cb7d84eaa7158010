"""A proposal for one mode: a mixture of Student's t, in a chart that is fitted with it."""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.random import Generator

from colony.posterior.chart import Chart, fit_chart
from colony.posterior.mixture import Mixture, enclose, moments, nest, subdivide
from likelihood.records import Array

COMPONENTS = (3, 8, 20)
"""The sizes of mixture that are tried after a single component."""
SHELLS = 2
"""So many nested components are tried too."""
WORTHWHILE_NATS = 0.03
"""What a more elaborate proposal must gain on unseen samples, to earn what it costs in time."""
FEWEST_DISTINCT = 3
"""For each axis and two more. Through fewer points, a chart's polynomials could pass exactly."""
REACH = 3.0
"""A probing draw is this much wider along one axis alone, to follow a ridge past its known end."""


class Proposal(Struct, frozen=True, eq=False):
    """A normalised density over offsets from a peak."""

    chart: Chart
    mixture: Mixture
    cover: Mixture
    """A single component over the whole mixture."""
    freedom: float
    """Of the t."""

    @classmethod
    def plain(cls, chart: Chart, ellipsoid: Mixture, freedom: float) -> "Proposal":
        """One ellipsoid over the offsets themselves, within the walls of this chart."""
        return cls(Chart(chart.lower, chart.widths), ellipsoid, ellipsoid, freedom)

    @property
    def size(self) -> int:
        """The number of axes."""
        return len(self.chart.lower)

    @property
    def is_ellipsoid(self) -> bool:
        """Whether it is a single component, in a chart that changes nothing."""
        return len(self.mixture.means) == 1 and not self.chart.conditionals

    def probing(self, share: float) -> "Proposal":
        """With this share of its draws taken from the cover, each stretched along one axis."""
        size, fine = self.size, self.mixture
        factors = self.cover.factors * (1 + (REACH - 1) * np.eye(size))[:, None]
        probes = Mixture(
            np.log(np.full(size, share / size)), self.cover.means.repeat(size, 0), factors
        )
        fine = replace(fine, log_weights=fine.log_weights + math.log(1 - share))
        return replace(self, mixture=fine.beside(probes))

    def log_density(self, offsets: Array) -> Array:
        """At offsets of shape (n, d)."""
        from scipy.special import logsumexp

        coordinates, log_jacobian = self.chart.coordinates(offsets)
        freedom, size = self.freedom, self.size
        power = (freedom + size) / 2
        norm = (
            math.lgamma(power) - math.lgamma(freedom / 2) - size / 2 * math.log(freedom * math.pi)
        )
        falls = power * np.log1p(self.mixture.squared_distances(coordinates) / freedom)
        terms = self.mixture.log_heights[:, None] - falls
        return (logsumexp(terms, axis=0) if len(terms) > 1 else terms[0]) + norm + log_jacobian

    def draw(self, count: int, rng: Generator) -> Array:
        """So many independent offsets."""
        mixture = self.mixture
        picked = rng.choice(len(mixture.means), count, p=np.exp(mixture.log_weights))
        scales = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        normals = scales * rng.standard_normal((count, self.size))
        scatter = (normals @ mixture.factors.swapaxes(1, 2))[picked, np.arange(count)]
        return self.chart.offsets(mixture.means[picked] + scatter)


def fit_proposal(
    earlier: Chart,
    frame: Array,
    offsets: Array,
    effective: float,
    rng: Generator | None = None,
    reorder: bool = False,
) -> Proposal:
    """Fit offsets of shape (n, d) that count as `effective` independent ones.

    One ellipsoid is fitted, which leans on the shape of `frame`. Given `rng`, so are a chart that
    starts from the `earlier` one, which it may `reorder`, and mixtures. All are fitted to three
    quarters of the offsets and judged on the others, so none gets more freedom than they support.
    """
    size = offsets.shape[1]
    held_out, training = np.split(offsets, [len(offsets) // 4])
    sample_size = effective * len(training) / len(offsets)

    def enclosing(chart: Chart, offsets: Array, sample_size: float) -> Proposal:
        shape = np.eye(size) if chart.conditionals else frame
        cover = enclose(chart.coordinates(offsets)[0], shape, sample_size)
        return Proposal(chart, cover, cover, gentle_freedom(size))

    def better(first: Proposal, second: Proposal) -> Proposal:
        gain = second.log_density(held_out).mean() - first.log_density(held_out).mean()
        return second if gain > WORTHWHILE_NATS else first

    def divided(whole: Proposal, rng: Generator) -> Proposal:
        best, coordinates = whole, whole.chart.coordinates(training)[0]
        best = better(
            best, replace(whole, mixture=nest(coordinates, whole.cover, SHELLS, sample_size))
        )
        for count in COMPONENTS:
            if sample_size >= 3 * count * (size + 2):
                parts = subdivide(coordinates, whole.cover, count, sample_size, rng)
                best = better(best, replace(whole, mixture=parts))
        return best

    plain = Chart(earlier.lower, earlier.widths)
    if rng is None or len(np.unique(training[:, 0])) < FEWEST_DISTINCT * (size + 2):
        return enclosing(plain, offsets, effective)
    bent = fit_chart(earlier, training, sample_size, reorder)
    best = better(
        *(divided(enclosing(chart, training, sample_size), rng) for chart in (plain, bent))
    )
    memberships = best.mixture.memberships(best.chart.coordinates(offsets)[0])
    chart = fit_chart(bent, offsets, effective, reorder=False) if best.chart is bent else plain
    whole = enclosing(chart, offsets, effective)
    parts = moments(chart.coordinates(offsets)[0], memberships, whole.cover.factors[0], effective)
    return replace(whole, mixture=parts)


def gentle_freedom(size: int) -> float:
    """Tails that are safer than a Gaussian's, at a small cost that is the same in any dimension."""
    return 2.0 * size + 6
