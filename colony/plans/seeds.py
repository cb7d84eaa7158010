"""Clusters that wait for an actor."""

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from colony.coordination.state import Colony
from colony.evolution.founding import Group
from colony.evolution.mechanisms import LADDER
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.protocol.cluster import Cluster, Laddering, Newton, Phase, Polishing
from colony.protocol.life import first_phase
from colony.refinement.peak import Known
from likelihood.problem import Space, Traits
from likelihood.records import Array
from likelihood.service.views import View

JUMPED_SHARE = 0.01
"""A jump is along the axes on which it moves by this much of their width."""
LADDER_STARTS = 6


class Seed(Struct, frozen=True, tag="seed"):
    """A cluster that waits for an actor. It gets its view of the data when it starts."""

    group: Group
    purpose: Purpose = field(default_factory=Purpose)
    effort: float = 1.0
    pinned: Array | None = None

    def found(self, colony: Colony, view: View, known: Known, anneals: bool = True) -> Cluster:
        """The new cluster. Explorers evolve before they polish; the others are near a peak."""
        phase: Phase = Newton(pinned=self.pinned)
        if self.group.ladder_at is not None:
            phase = Laddering(self.group.ladder_at)
        elif self.purpose.kind == "explore" and anneals:
            phase = first_phase(colony.rules)
        elif self.purpose.kind == "rival" and not colony.traits.laddered:
            phase = Polishing()  # It starts far from its peak, and needs the view of a hot polish.
        return Cluster(
            id=colony.new_cluster_id() if self.purpose.island is None else self.purpose.island + 1,
            purpose=self.purpose,
            phase=phase,
            organisms=colony.give_birth(self.group.points, self.group.fitness),
            view=view,
            known=known,
            scale=self.group.scale,
            shape=self.group.shape,
            effort=max(self.effort, colony.least_effort),
        )


def seed_at(point: Array, purpose: Purpose, scale: Array) -> Seed:
    """A cluster of one organism."""
    return Seed(Group(point[None], np.full(1, -np.inf), scale), purpose)


def seeds_of_jumps(
    origin: Array, axes: Array, jumps: Array, purpose: Purpose, space: Space
) -> list[Seed]:
    """From a peak with these axes. Each is at first pinned to the axes that it has jumped along."""
    scale = marginal_sigma(axes)
    far = abs(space.difference(jumps, origin)) > JUMPED_SHARE * space.widths
    return [
        replace(seed_at(jump, purpose, scale), pinned=pinned)
        for jump, pinned in zip(jumps, far, strict=True)
    ]


def seeds_of_ladder(groups: list[Group], traits: Traits) -> list[Seed]:
    """A cluster of the leaders of a survey's best groups, if the problem has a ladder for them."""
    if not (traits.laddered and groups):
        return []
    points = np.array([group.points[0] for group in groups[:LADDER_STARTS]])
    group = Group(points, np.full(len(points), -np.inf), groups[0].scale, ladder_at=points[0])
    return [Seed(group, Purpose("stray", origin=LADDER))]
