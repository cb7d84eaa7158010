"""The partition of the prior among the modes of a group."""

import numpy as np
from msgspec import Struct

from colony.posterior.mixture import Mixture
from likelihood.problem import Space
from likelihood.records import Array


class Claim(Struct, frozen=True, eq=False):
    """One mode's model of the posterior around it."""

    peak: Array
    model: Mixture
    """Gaussians over offsets from the peak, weighted so that they match the posterior's height."""
    ceiling: float
    """No point with a higher log-likelihood lies on this mode's slopes."""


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
        self._space, self._alone = space, len(claims) == 1
        self._modes = np.repeat(np.arange(len(claims)), counts)
        self._ceilings = np.repeat(ceilings, counts)[:, None]
        self._peaks = np.repeat([claim.peak for claim in claims], counts, axis=0)[:, None]
        self._means = np.concatenate([model.means for model in models])[:, None]
        self._whiteners = np.concatenate([model.whiteners for model in models])
        self._log_heights = np.concatenate([model.log_heights for model in models])[:, None]

    def owners(self, points: Array, log_likelihoods: Array) -> Array:
        """The index of each point's claim."""
        if self._alone:
            return np.zeros(len(points), int)
        white = (self._space.difference(points, self._peaks) - self._means) @ self._whiteners
        heights = self._log_heights - np.einsum("knd,knd->kn", white, white) / 2
        heights[log_likelihoods > self._ceilings] = -np.inf
        return self._modes[heights.argmax(axis=0)]
