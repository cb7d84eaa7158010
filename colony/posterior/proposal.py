"""The proposal of one mode: a mixture of Student's t, on axes stretched where walls are near."""

import math
from functools import cached_property

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.posterior.mixture import Mixture, enclose, log_sum, moments, subdivide
from likelihood.problem import Space
from likelihood.records import Array

COMPONENTS = (3, 8, 20)
"""The sizes of mixture that are tried after a single component."""
FITTED_POINTS = 3000
COVER_SHARE, EXPLORING_COVER_SHARE = 0.05, 0.3
"""The draws that come from one component over the whole mode, lest a gap in the fit go unseen."""
WALL_SIGMAS = 2.2
"""Samples whose mean is nearer than this to a wall are taken to touch it."""


class Chart(Struct, frozen=True, eq=False):
    """Coordinates for offsets from a peak.

    A stretched axis goes through the normal quantile function, which removes its walls and makes
    a plateau Gaussian. It also bends straight ridges, so other axes are left alone.
    """

    lower: Array
    widths: Array
    stretched: Array

    @classmethod
    def around(cls, peak: Array, space: Space) -> "Chart":
        lower = np.where(space.periodic, -space.widths / 2, space.lower - peak)
        return cls(lower, space.widths, np.zeros(space.dimension, bool))

    def coordinates(self, offsets: Array) -> Array:
        from scipy.special import ndtri

        if not (axes := self.stretched).any():
            return offsets
        fractions = (offsets[:, axes] - self.lower[axes]) / self.widths[axes]
        coordinates = offsets.copy()
        coordinates[:, axes] = ndtri(fractions.clip(1e-300, 1 - 1e-16))
        return coordinates

    def offsets(self, coordinates: Array) -> Array:
        from scipy.special import ndtr

        if not (axes := self.stretched).any():
            return coordinates
        offsets = coordinates.copy()
        offsets[:, axes] = self.lower[axes] + self.widths[axes] * ndtr(coordinates[:, axes])
        return offsets

    def log_jacobian(self, coordinates: Array) -> Array:
        """ln |∂ coordinates / ∂ offsets|."""
        log_scale = np.log(math.sqrt(2 * math.pi) / self.widths[self.stretched]).sum()
        return (coordinates[:, self.stretched] ** 2).sum(axis=1) / 2 + log_scale


class Proposal(Struct, frozen=True, dict=True, eq=False):
    """A normalised density. Its methods take and give the chart's coordinates."""

    chart: Chart
    mixture: Mixture
    cover: Mixture
    """A single component over the whole mixture."""
    exploring: bool = False

    @property
    def frame(self) -> Array:
        return self.cover.factors[0]

    @property
    def freedom(self) -> float:
        """Far-reaching tails to explore; otherwise safe ones, whose cost is the same for any d."""
        return max(1, len(self.frame) / 2) if self.exploring else len(self.frame) + 4

    @cached_property
    def components(self) -> Mixture:
        fine, cover = self.mixture, self.cover
        if len(fine.means) == 1:
            return fine
        share = EXPLORING_COVER_SHARE if self.exploring else COVER_SHARE
        return Mixture(
            np.append(fine.log_weights + math.log(1 - share), math.log(share)),
            np.concatenate([fine.means, cover.means]),
            np.concatenate([fine.factors, cover.factors]),
        )

    def log_density(self, coordinates: Array) -> Array:
        """The density for each unit of volume of the search's own coordinates."""
        terms = self._log_terms(self.components.squared_distances(coordinates))
        return log_sum(terms) + self.chart.log_jacobian(coordinates)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        picked = rng.choice(
            len(self.components.means), count, p=np.exp(self.components.log_weights)
        )
        scales = np.sqrt(self.freedom / rng.chisquare(self.freedom, count))
        return self.components.means[picked] + self._scatter(picked, scales, rng)

    def nudge(self, coordinates: Array, step: float, rng: np.random.Generator) -> Array:
        """A local move that is reversible with respect to this density.

        A component and a Gaussian scale of its t are drawn given the point, which then takes a
        Crank-Nicolson step under that Gaussian (Cotter, Roberts, Stuart & White 2013).
        """
        squared = self.components.squared_distances(coordinates)
        picked = (self._log_terms(squared) + rng.gumbel(size=squared.shape)).argmax(axis=0)
        spread = self.freedom + squared[picked, np.arange(len(picked))]
        scales = np.sqrt(spread / rng.chisquare(self.freedom + len(self.frame), len(picked)))
        means = self.components.means[picked]
        kept = math.sqrt(1 - step**2) * (coordinates - means)
        return means + kept + self._scatter(picked, step * scales, rng)

    def frame_in(self, elsewhere: Array, here: Array) -> Array:
        """Carry the frame into another chart, axis by axis, given the same points in both."""
        there, spread = elsewhere.std(axis=0), here.std(axis=0)
        ratios = np.divide(there, spread, out=np.ones_like(there), where=there * spread > 0)
        return ratios[:, None] * self.frame

    def _scatter(self, picked: Array, scales: Array, rng: np.random.Generator) -> Array:
        normals = scales[:, None] * rng.standard_normal((len(picked), len(self.frame)))
        return (normals @ self.components.factors.swapaxes(1, 2))[picked, np.arange(len(picked))]

    def _log_terms(self, squared: Array) -> Array:
        freedom, size = self.freedom, len(self.frame)
        power = (freedom + size) / 2
        norm = (
            math.lgamma(power) - math.lgamma(freedom / 2) - size / 2 * math.log(freedom * math.pi)
        )
        return self.components.log_heights[:, None] + norm - power * np.log1p(squared / freedom)


def improve(
    proposal: Proposal, chains: Array, effective: float, split: bool, rng: np.random.Generator
) -> tuple[Proposal, float]:
    """Fit offsets of shape (sweeps, walkers, d), and say by how many nats the fit is better.

    Candidates are fitted to three quarters of the walkers and judged on the others, so the
    proposal never gets more freedom than the samples can support. It may stay as it is.
    """
    sweeps, walkers, size = chains.shape
    chains = chains[:: math.ceil(sweeps * walkers / FITTED_POINTS)]
    everything = chains.reshape(-1, size)
    effective = min(effective, len(everything))
    held_out, training = (part.reshape(-1, size) for part in np.split(chains, [walkers // 4], 1))

    def score(candidate: Proposal) -> float:
        return float(candidate.log_density(candidate.chart.coordinates(held_out)).mean())

    def fitted(chart: Chart, count: int) -> Proposal:
        before, after = (each.coordinates(training) for each in (proposal.chart, chart))
        cover = enclose(after, proposal.frame_in(after, before), 0.75 * effective)
        fine = cover if count == 1 else subdivide(after, cover, count, 0.75 * effective, rng)
        return Proposal(chart, fine, cover)

    best = max((fitted(chart, 1) for chart in _charts(proposal.chart, everything)), key=score)
    for count in COMPONENTS if split else ():
        if effective >= 3 * count * (size + 2):
            # A larger mixture has to earn what it costs in time.
            candidate = fitted(best.chart, count)
            best = candidate if score(candidate) > score(best) + 0.02 else best
    gain = score(best) - score(proposal)
    if not gain > 0:
        return proposal, 0.0
    coordinates = best.chart.coordinates(everything)
    cover = enclose(coordinates, best.frame, effective)
    fine = moments(coordinates, best.mixture.memberships(coordinates), cover.factors[0], effective)
    return Proposal(best.chart, fine, cover), gain


def _charts(chart: Chart, offsets: Array) -> list[Chart]:
    """The plain chart, and the one that stretches every axis whose walls the samples touch."""
    middle = offsets.mean(axis=0) - chart.lower
    touched = np.minimum(middle, chart.widths - middle) < WALL_SIGMAS * offsets.std(axis=0)
    choices = [np.zeros_like(touched), touched] if touched.any() else [touched]
    return [replace(chart, stretched=stretched) for stretched in choices]
