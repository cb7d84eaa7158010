"""How much each of the swarm's mechanisms may spend, and which modes are to share their priors.

A mechanism spends as far as it pays. It has a small share of all evaluations, and with every find
it earns half of what the whole colony has spent since the last.
"""

import math

import numpy as np
from msgspec import Struct, field

from colony.coordination.archive import NEWS, Archived
from colony.coordination.state import Colony
from colony.evolution.founding import Founders, Group
from colony.evolution.mechanisms import ALTRUISM, COMPETITION, HEAT, PRIOR_SHARING
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.plans import relevance
from colony.refinement.aliases import KIN, Breeding
from colony.refinement.sharing import FEWEST_ALLOWED, Sharing

SHARES = {COMPETITION: 0.02, ALTRUISM: 0.1, PRIOR_SHARING: 0.1, HEAT: 0.1}
"""Of all evaluations, whether or not they lead to anything."""
BOUNTY = 0.5
LINES_SHARE, MOST_LINE_DRAWS = 0.25, 50_000
"""The draws of one mode's lines are limited to a share of the evaluations so far, and to this."""
FINER = 4
"""Lines that were too coarse are drawn again once they may have this many times the draws."""
KNOWN_TO_A_LINE = 64
BRED_AT_RANDOM = 2
LEVEL = 1e-3
"""Modes whose values differ by less are of one height."""


class Swarm(Struct):
    earned: dict[str, float] = field(default_factory=dict)
    shared: dict[int, float] = field(default_factory=dict)
    """For each mode, the draws that its lines were allowed; infinite if those were enough."""
    highest_shared: float = -math.inf

    def affords(self, colony: Colony, mechanism: str, more: float = 0.0) -> bool:
        earned = self.earned.get(mechanism, 0.0)
        return colony.within_share(mechanism, SHARES[mechanism] + more, earned)

    def reward(self, mode: Archived, evaluations: int) -> None:
        """For a find that has come after so many evaluations without one."""
        for origin in mode.credits[:1]:
            self.earned[origin] = self.earned.get(origin, 0.0) + BOUNTY * evaluations

    def owes_sharing(self, colony: Colony) -> bool:
        """A new best mode shares its prior whatever that costs, and before the search may end."""
        modes = colony.archive.modes
        in_force = PRIOR_SHARING in colony.policies
        return in_force and bool(modes) and modes[0].value > self.highest_shared + NEWS

    def sharing(self, colony: Colony, is_checked: bool) -> Sharing | None:
        """The lines through the best mode that has not had them, if they are due.

        If the evidence `is_checked`, those of a new best mode take as many draws as they need.
        """
        owed, archive = self.owes_sharing(colony), colony.archive
        is_affordable = PRIOR_SHARING in colony.policies and self.affords(colony, PRIOR_SHARING)
        if not (owed or is_affordable):
            return None
        share = math.inf if owed and is_checked else LINES_SHARE * colony.tally.evaluations
        draws = int(np.clip(share, FEWEST_ALLOWED, MOST_LINE_DRAWS))
        due = (mode for mode in archive.modes if FINER * self.shared.get(mode.id, 0) <= draws)
        if (mode := archive.modes[0] if owed else next(due, None)) is None:
            return None
        self.shared[mode.id], self.highest_shared = draws, max(self.highest_shared, mode.value)
        return Sharing(
            point=mode.point,
            value=mode.value,
            axes=mode.axes,
            known=archive.known.nearest(mode.point, KNOWN_TO_A_LINE, colony.traits.space),
            purpose=Purpose("stray", source=mode.id, origin=PRIOR_SHARING),
            level=relevance.level(colony),
            most_draws=draws,
            is_thorough=owed or is_checked,
        )

    def breeding(self, colony: Colony, reheated: int | None) -> list[Breeding]:
        """Among the aliases of a mode that is being reheated, and of others taken at random."""
        modes = colony.archive.modes
        in_force = ALTRUISM in colony.policies and len(modes) >= KIN
        if not (in_force and self.affords(colony, ALTRUISM, SHARES[ALTRUISM])):
            return []
        chosen = [modes[index] for index in colony.rng.integers(len(modes), size=BRED_AT_RANDOM)]
        jobs = [_family(colony, mode) for mode in (colony.archive.get(reheated), *chosen) if mode]
        # A height that several modes share is a ceiling, with no funnel to lead above it.
        ceiling = modes[0].value - LEVEL if modes[0].value - modes[2].value < LEVEL else math.inf
        return [job for job in jobs if job.value < ceiling]

    def note_lines(self, founders: Founders) -> None:
        if founders.purpose.source is not None and not founders.unresolved:
            self.shared[founders.purpose.source] = math.inf


def _family(colony: Colony, mode: Archived) -> Breeding:
    """Its best child must be above the nearer half of its kin."""
    kin = colony.archive.known.nearest(mode.point, KIN, colony.traits.space)
    order = (-kin.values).argsort(kind="stable")
    group = Group(kin.points[order], kin.values[order], marginal_sigma(mode.axes))
    return Breeding(group, float(kin.values[: KIN // 2].max()), Purpose("pioneer", origin=ALTRUISM))
