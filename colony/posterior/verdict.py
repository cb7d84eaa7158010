"""Whether the two routes to the evidence agree."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from colony.posterior.mode import ModeSampler
from colony.posterior.tempering import Cooled
from likelihood.problem import Space

UNCOVERED_SHARE = 0.05
"""A place is not covered if a single draw there would hold this share of the evidence."""
MOST_UNCOVERED = 0.1
"""The routes agree if less than this share of the particles is not covered."""


class Verdict(Struct, frozen=True):
    """The cooled population's own ln Z, and what the modes' may lack in the light of it."""

    log_evidence: float
    uncovered: float
    """The share of the particles that lie where the modes' draws are too sparse."""
    missed: float
    agrees: bool


def judge(modes: Sequence[ModeSampler], total: float, cooled: Cooled, space: Space) -> Verdict:
    """Compare the `total` ln Z of these modes with a cooled population's, both unnormalised.

    What counts is where the particles are. The population's own evidence is far rougher than the
    modes', and is heeded only if they have not covered most of it.
    """
    if not len(cooled.points):
        is_done = not math.isnan(cooled.log_evidence)
        return Verdict(cooled.log_evidence, math.nan, 0.0 if is_done else math.log(2), is_done)
    coverage = np.logaddexp.reduce([_log_coverage(mode, cooled, space) for mode in modes])
    share = float(cooled.weights @ _is_uncovered(cooled, coverage, total))
    missed = -math.log1p(-min(share + 1 / cooled.independent, 0.9))
    missed = max(missed, cooled.log_evidence - total) if share > 0.5 else missed
    return Verdict(cooled.log_evidence, share, missed, share < MOST_UNCOVERED)


def neglected(mode: ModeSampler, total: float, cooled: Cooled, space: Space) -> np.ndarray:
    """The particles that a mode would leave uncovered, if it recorded as much as it has spent."""
    offsets = space.difference(cooled.points, mode.target.point)
    draws = mode.spent / (mode.screen.passing if mode.screen else 1)
    return _is_uncovered(cooled, math.log(draws) + _log_recording(mode, offsets), total)


def _is_uncovered(cooled: Cooled, log_coverage: np.ndarray, total: float) -> np.ndarray:
    return cooled.heights - log_coverage - total > math.log(UNCOVERED_SHARE)


def _log_coverage(mode: ModeSampler, cooled: Cooled, space: Space) -> np.ndarray:
    """The log of the density of the draws that a mode's estimate rests on, at the particles."""
    offsets = space.difference(cooled.points, mode.target.point)
    if not mode.sums.draws:
        return mode.pool.log_mixture(mode.pool.counts, offsets)
    return math.log(mode.sums.draws) + _log_recording(mode, offsets)


def _log_recording(mode: ModeSampler, offsets: np.ndarray) -> np.ndarray:
    """The log of the density with which one draw is made there, and evaluated."""
    logs = mode.pool.log_mixture(np.array(mode.shares), offsets)
    return logs + mode.screen.log_chances(offsets, logs) if mode.screen else logs
