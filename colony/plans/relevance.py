"""Which peaks matter: those nearly as high as the best, or wide enough to weigh as much."""

import math

import numpy as np

from colony.coordination.archive import Archived
from colony.coordination.state import Colony
from colony.refinement.peak import Peak
from likelihood.problem import Space
from likelihood.records import Array

NEGLIGIBLE = math.log(1e6)
"""A millionth of the best mode's likelihood, and of its evidence."""
WEIGHED = 100
STEEPEST = 1e100
"""The tip of a funnel can be so narrow that no double holds the square of its precision."""


def level(colony: Colony) -> float:
    """No peak below this can matter, even if it is as wide as the prior."""
    if _all_matter(colony):
        return colony.traits.threshold
    best = colony.archive.modes[0]
    return best.value + log_share(best, colony.traits.space) - NEGLIGIBLE


def summit_level(colony: Colony) -> float:
    """Every peak above this matters, however narrow."""
    if _all_matter(colony):
        return colony.traits.threshold
    return colony.archive.modes[0].value - NEGLIGIBLE


def matters(colony: Colony, peak: Archived | Peak) -> bool:
    height = peak.value + peak.tolerance
    if height >= summit_level(colony):
        return True
    return height + log_share(peak, colony.traits.space) >= level(colony)


def log_evidence(colony: Colony) -> float:
    """That of the highest modes, in Laplace's approximation."""
    logs = [
        mode.value + log_share(mode, colony.traits.space) for mode in colony.archive.modes[:WEIGHED]
    ]
    return float(np.logaddexp.reduce(logs, initial=-np.inf))


def precisions(colony: Colony, most: int) -> Array:
    """The inverse axes of the best modes that matter."""
    lowest, widths = level(colony), colony.traits.space.widths
    modes = [mode for mode in colony.archive.modes[:most] if mode.value >= lowest]
    inverses = [np.linalg.pinv(mode.axes / widths[:, None]) for mode in modes]
    return np.array([each.clip(-STEEPEST, STEEPEST) / widths for each in inverses])


def _all_matter(colony: Colony) -> bool:
    """A ratio to noise has a threshold of its own, above which every peak is a source."""
    return colony.rules.exhaustive or not colony.archive.modes or colony.traits.is_ratio


def log_share(peak: Archived | Peak, space: Space) -> float:
    """The share of the prior that a peak fills, in Laplace's approximation."""
    share = np.linalg.slogdet(math.sqrt(2 * math.pi) * peak.axes / space.widths[:, None])[1]
    if peak.log_prior is not None:
        share += peak.log_prior + np.log(space.widths).sum()
    return min(float(share), 0.0)
