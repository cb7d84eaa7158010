"""What each mode of a job should get, and may spend."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from colony.posterior.diagnostics import Estimate
from colony.posterior.mode import BLOCK, ModeSampler

FEWEST_SAMPLES = 400
"""The effective samples of a minor mode. R-hat says little about fewer."""
FULL_MODES = 20
"""More modes than this share the effective samples that so many would get."""
LOG_NEGLIGIBLE = math.log(1e-6)
"""A mode with a smaller weight is minor, and one that cannot reach it is not sampled."""
MINOR_DRAWS = 3 * BLOCK
"""What a minor mode may spend, which is enough if it is Gaussian."""
BARREN_DRAWS = 6 * BLOCK
"""A mode gives up if so many draws have found next to nothing in its domain."""
DRAWS_A_SAMPLE, DRAWS_AN_AXIS = 100, 10
"""Any other may draw so many for each effective sample, and so many more for each axis."""
COSTLY_DRAWS, LIGHT_SAMPLES = 20, 200
"""A mode that has taken so many draws for each sample asked for gets samples only in proportion to
its weight, down to so many."""
SOURCE_DRAWS, LEAST_SHARE = 4, 0.03
"""A source's modes are of use only together. Once they have taken so many draws for each sample
asked for, they share the samples and the allowed variance of ln Z by weight, but at least this."""
LIGHT_WEIGHT, CLAIMING_DRAWS = 0.05, 6 * BLOCK
"""A mode that is still so light after so many draws grows only by moving its borders."""
LEAST_PACE = 0.05
"""A light mode draws at least this fast beside the heaviest, since it may yet grow."""


class Quota(Struct, frozen=True):
    """The effective samples that a mode should get, and the draws that it may spend on them."""

    wanted: int
    limit: float
    minor: bool = False
    weight: float = 1.0
    """Beside that of the heaviest mode."""
    slack: float = 1.0
    """The factor by which its errors may exceed those that a mode is usually held to."""

    def turn(self, draws: int) -> float:
        """The mode with the least draws next. Heavy ones run ahead, and so claim what they can."""
        return draws / max(math.sqrt(self.weight), LEAST_PACE)

    def may_claim(self, mode: ModeSampler) -> bool:
        """Whether the domains stay open for this mode's sake, while it warms up."""
        return not self.minor and (self.weight > LIGHT_WEIGHT or mode.spent < CLAIMING_DRAWS)

    def is_met(self, estimate: Estimate) -> bool:
        """Whether a mode with this estimate has converged."""
        return estimate.meets(self.wanted, self.slack)

    def share_done(self, mode: ModeSampler) -> float:
        """How far this mode has come; 1 once it has converged, given up or joined another."""
        if mode.stage == "joined" or mode.spent >= self.limit or self.is_met(mode.estimate):
            return 1.0
        return 0.0 if mode.warming else min(mode.estimate.effective_samples / self.wanted, 0.99)


def highest_log_evidence(modes: Sequence[ModeSampler]) -> float:
    """Among these modes, before the prior is normalised; −inf while none is known."""
    return max((mode.estimate.log_evidence for mode in modes if mode.known), default=-math.inf)


def quotas(
    modes: Sequence[ModeSampler], effective_samples: int, exhaustive: bool, is_source: bool
) -> list[Quota]:
    """Give each mode its quota. Those that matter share their draws, so none is left unused.

    If `exhaustive`, a minor mode is not cut short.
    """
    highest = highest_log_evidence(modes)
    bar = highest + LOG_NEGLIGIBLE
    minor = np.array(
        [mode.known and mode.estimate.log_evidence + mode.unseen < bar for mode in modes]
    )
    major = [mode for mode, small in zip(modes, minor, strict=True) if not small]
    share = min(1, FULL_MODES / max(sum(mode.stage != "joined" for mode in major), 1))
    fewest = min(effective_samples, FEWEST_SAMPLES)
    wanted = max(math.ceil(share * effective_samples), fewest)
    price = DRAWS_A_SAMPLE + DRAWS_AN_AXIS * len(modes[0].frame) if modes else 0
    each = max(wanted, BLOCK) * price
    unspent = sum(each - mode.spent for mode in major)
    is_shared = is_source and not exhaustive
    is_shared &= sum(mode.spent for mode in modes) > SOURCE_DRAWS * max(wanted, BLOCK)

    def weight_of(mode: ModeSampler) -> float:
        return math.exp(min(mode.estimate.log_evidence - highest, 0)) if mode.known else 1.0

    total = max(sum(weight_of(mode) for mode in major if mode.known and mode.stage != "joined"), 1)

    def quota(mode: ModeSampler) -> Quota:
        weight = weight_of(mode)
        limit = max(each, mode.spent + unspent) if mode.known else BARREN_DRAWS
        if is_shared and mode.known:
            part = max(weight / total, LEAST_SHARE)
            return Quota(math.ceil(part * effective_samples), limit, False, weight, part**-0.5)
        deserved = max(math.ceil(weight * effective_samples), LIGHT_SAMPLES)
        is_costly = mode.spent > COSTLY_DRAWS * max(wanted, BLOCK)
        return Quota(min(wanted, deserved) if is_costly else wanted, limit, weight=weight)

    least = Quota(fewest, FEWEST_SAMPLES * price if exhaustive else MINOR_DRAWS, minor=True)
    return [least if small else quota(mode) for mode, small in zip(modes, minor, strict=True)]
