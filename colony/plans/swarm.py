"""What archived modes do for the search: they share their priors, and their funnels are reheated.

Each mechanism spends as far as it pays. It has a small share of all evaluations, and with every
find it earns half of what the whole colony has spent since the last.
"""

import math

import numpy as np
from msgspec import Struct, field

from colony.coordination.archive import NEWS, Archived
from colony.coordination.state import Colony
from colony.evolution.founding import Founders, Group
from colony.evolution.mechanisms import ALTRUISM, COMPETITION, HEAT, PRIOR_SHARING
from colony.evolution.purpose import Purpose
from colony.plans import relevance
from colony.plans.novelty import pioneers
from colony.plans.seeds import Seed
from colony.refinement.peak import PEER_DEPTH, Peak
from colony.refinement.taboo import Taboo
from colony.protocol.cluster import Cluster
from msgspec.structs import replace
from colony.refinement.sharing import FEWEST_ALLOWED, Sharing

SHARES = {COMPETITION: 0.02, ALTRUISM: 0.1, PRIOR_SHARING: 0.1, HEAT: 0.25}
"""Of all evaluations, whether or not they lead to anything."""
BOUNTY = 0.5
LINES_SHARE, MOST_LINE_DRAWS = 0.25, 50_000
"""The draws of one mode's lines are limited to a share of the evaluations so far, and to this."""
FINER = 4
"""Lines that were too coarse are drawn again once they may have this many times the draws."""
KNOWN_TO_A_LINE = 64
RUGGED = 5
"""With fewer modes than this there is no sign of a rugged funnel, and nothing is reheated."""
REHEATED_AMONG = 200
"""The highest modes. Their distances from each other take a time that is quadratic in this."""
REACH = (0.05, 0.4)
"""A reheated cluster's spread, in shares of the distance to the nearest higher mode."""
FIRST_EFFORT, MOST_EFFORT = 2.0, 16.0
"""Each time a mode is reheated its cluster has twice the offspring, to see past larger bumps."""
MOST_SINKS, TABOO_SHARE = 8, (0.65, 0.95)
"""A taboo's radius is drawn between these shares of the cluster's distance from its sink."""


class Swarm(Struct):
    earned: dict[str, float] = field(default_factory=dict)
    shared: dict[int, float] = field(default_factory=dict)
    """For each mode, the draws that its lines were allowed; infinite if those were enough."""
    highest_shared: float = -math.inf
    reheats: dict[int, int] = field(default_factory=dict)
    sinks: set[int] = field(default_factory=set)
    """The modes that a far-ranging climb has ended on, although they were known."""

    def affords(self, colony: Colony, mechanism: str) -> bool:
        return colony.within_share(mechanism, SHARES[mechanism], self.earned.get(mechanism, 0.0))

    def reward(self, mode: Archived, evaluations: int) -> None:
        """For a find that has come after so many evaluations without one."""
        for origin in mode.credits[:1]:
            self.earned[origin] = self.earned.get(origin, 0.0) + BOUNTY * evaluations

    def note_return(self, peak: Peak) -> None:
        if _ranges_far(peak.purpose) and peak.same_as not in (None, peak.purpose.source):
            self.sinks.add(int(peak.same_as))

    def fenced(self, cluster: Cluster, colony: Colony) -> Cluster:
        """A far-ranging cluster may go only part of the way towards each of the nearest sinks."""
        if not self.sinks or not _ranges_far(cluster.purpose):
            return cluster
        space, known, point = colony.traits.space, colony.archive.known, cluster.organisms.points[0]
        others = self.sinks - {cluster.purpose.source}
        sinks = known[np.isin(known.ids, list(others))].nearest(point, MOST_SINKS, space).points
        distances = np.linalg.norm(space.difference(sinks, point) / space.widths, axis=1)
        radii = colony.rng.uniform(*TABOO_SHARE) * distances
        return replace(cluster, taboo=Taboo(sinks, radii)) if len(sinks) else cluster

    def owes_sharing(self, colony: Colony) -> bool:
        """A new best mode shares its prior whatever that costs, and before the search may end."""
        modes = colony.archive.modes
        in_force = PRIOR_SHARING in colony.policies
        return in_force and bool(modes) and modes[0].value > self.highest_shared + NEWS

    def sharing(self, colony: Colony) -> Sharing | None:
        """The lines through the best mode that has not had them, if they are due."""
        owed, archive = self.owes_sharing(colony), colony.archive
        if not owed and not (
            PRIOR_SHARING in colony.policies and self.affords(colony, PRIOR_SHARING)
        ):
            return None
        draws = int(
            np.clip(LINES_SHARE * colony.tally.evaluations, FEWEST_ALLOWED, MOST_LINE_DRAWS)
        )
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
        )

    def note_lines(self, founders: Founders) -> None:
        if founders.purpose.source is not None and not founders.unresolved:
            self.shared[founders.purpose.source] = math.inf

    def reheated(self, colony: Colony, survey: int) -> Seed | None:
        """A hot cluster around the mode that rules the widest funnel, if one is due."""
        space, known, rng = colony.traits.space, colony.archive.known, colony.rng
        if len(known.ids) < RUGGED or not self.affords(colony, HEAT):
            return None
        known = known[np.arange(min(len(known.ids), REHEATED_AMONG))]
        if self.sinks and rng.random() < 0.7:
            places = rng.uniform(space.lower, space.upper, (8, 1, space.dimension))
            groups = [Group(place, np.full(1, -np.inf), space.widths) for place in places]
            (group,) = pioneers(groups, known.points, 1, space, rng)
            return Seed(group, Purpose("pioneer", survey=survey, origin=HEAT), float(2 ** rng.uniform(0, 2.5)))
        gaps = space.difference(known.points[:, None], known.points) / space.widths
        distances = np.sqrt((gaps**2).mean(axis=2))
        distances[np.triu_indices(len(distances))] = np.inf
        rooms = distances.min(axis=1).clip(max=0.5)
        # Several modes of the best height suggest that there is no higher, so one stands for all.
        rooms[1:] *= known.values[1:] < known.values[0] - PEER_DEPTH
        counts = np.array([self.reheats.get(mode, 0) for mode in known.ids.tolist()])
        chosen = (rooms / (1 + counts)).argmax()
        self.reheats[int(known.ids[chosen])] = int(counts[chosen]) + 1
        scale = rooms[chosen] * np.exp(rng.uniform(*np.log(REACH))) * space.widths
        steps = scale * rng.standard_normal((colony.rules.organisms, space.dimension))
        points = space.clip(known.points[chosen] + steps / 2)
        group = Group(points, np.full(len(points), -np.inf), scale / 2)
        effort = min(MOST_EFFORT, FIRST_EFFORT * 2.0 ** counts[chosen])
        return Seed(group, Purpose(source=int(known.ids[chosen]), survey=survey, origin=HEAT), float(effort))


def _ranges_far(purpose: Purpose) -> bool:
    return purpose.kind == "pioneer" or purpose.origin == HEAT
