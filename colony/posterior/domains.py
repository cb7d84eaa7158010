"""The partition of the prior among the modes of a group."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.posterior.mixture import Mixture, log_sum, moments
from colony.posterior.proposal import Proposal
from colony.posterior.target import Density
from likelihood.problem import Space
from likelihood.records import Array

HEADROOM = 2.0
"""How far the log-likelihood may rise above a peak's and still count as that peak."""


class Claim(Struct, frozen=True, eq=False):
    """One mode's model of the likelihood around it, over offsets from its peak."""

    peak: Array
    core: Mixture
    """The Gaussian that was measured at the peak."""
    model: Mixture
    """Gaussians that add up to about the likelihood."""
    ceiling: float
    """No point with a higher log-likelihood lies on this mode's slopes."""

    @classmethod
    def first(cls, peak: Array, core: Mixture, log_likelihood: float) -> "Claim":
        model = replace(core, log_weights=log_likelihood - core.log_heights)
        return cls(peak, core, model, log_likelihood + HEADROOM)

    def revised(self, proposal: Proposal, rows: Array, effective: float) -> "Claim":
        """Take the components of a proposal that was fitted to these rows of a trace."""
        size = len(self.peak)
        offsets, log_likelihoods = rows[:, :size], rows[:, size + Density.LOG_LIKELIHOOD]
        model = proposal.mixture
        if proposal.chart.stretched.any():
            coordinates = proposal.chart.coordinates(offsets)
            frame = proposal.frame_in(offsets, coordinates)
            model = moments(offsets, model.memberships(coordinates), frame, effective)
        height = np.median(log_likelihoods - log_sum(model.log_gaussians(offsets)))
        # If the peak was reported below its top, the walkers close to it have shown that.
        close = self.core.squared_distances(offsets)[0] < 2 * size + 4
        top = float(log_likelihoods[close].max(initial=-np.inf))
        model = replace(model, log_weights=model.log_weights + height)
        return replace(self, model=model, ceiling=max(self.ceiling, top + HEADROOM))


class Domains:
    """Every point belongs to exactly one mode: that of the highest Gaussian there.

    Modes below the point's own log-likelihood do not compete, or a faint mode would take over the
    tail of a loud one. The highest mode always does.
    """

    def __init__(self, claims: list[Claim], space: Space) -> None:
        models = [claim.model for claim in claims]
        counts = [len(model.means) for model in models]
        ceilings = np.array([claim.ceiling for claim in claims])
        ceilings[ceilings.argmax()] = np.inf
        self._space, self.alone = space, len(claims) == 1
        self._modes = np.repeat(np.arange(len(claims)), counts)
        self._ceilings = np.repeat(ceilings, counts)[:, None]
        self._peaks = np.repeat([claim.peak for claim in claims], counts, axis=0)[:, None]
        self._means = np.concatenate([model.means for model in models])[:, None]
        self._whiteners = np.concatenate([model.whiteners for model in models])
        self._log_heights = np.concatenate([model.log_heights for model in models])[:, None]

    def owners(self, points: Array, log_likelihoods: Array) -> Array:
        """The index of each point's claim."""
        if self.alone:
            return np.zeros(len(points), int)
        white = (self._space.difference(points, self._peaks) - self._means) @ self._whiteners
        heights = self._log_heights - np.einsum("knd,knd->kn", white, white) / 2
        heights[log_likelihoods > self._ceilings] = -np.inf
        return self._modes[heights.argmax(axis=0)]
