"""What a search for independent peaks can afford. No single job should take much of its budget.

The smaller the budget, the more of it thus goes to plain climbs from new places.
"""

import math
from typing import NamedTuple

from colony.coordination.state import Colony
from colony.protocol.jobs import is_spare

SHARE = 0.05
"""Of the budget, for one job."""
ROUGH = 0.3
"""The tolerance of a climb that cannot be polished. It mostly ends ten times closer than that."""


class Price(NamedTuple):
    """About the evaluations that a job takes: for each axis, and for each pair of axes."""

    an_axis: float
    a_pair: float = 0.0

    def at(self, colony: Colony) -> float:
        size = colony.archive.dimension
        return size * (self.an_axis + self.a_pair * size)

    def is_affordable(self, colony: Colony) -> bool:
        return not colony.rules.thrifty or self.at(colony) <= SHARE * colony.plan.budget


EVOLUTION = Price(150)
"""Annealing, or a climb by the evolution strategy, in place of an ascent."""
POLISH = Price(25, 4)
"""Measuring a summit's roughness and its exact curvature."""
LINES, MIRRORS, SCOUT = Price(16), Price(1, 1), Price(25, 1)
SURVEY_SHARE, SCOUTING_SHARE = 0.08, 0.25
"""Of a budget that cannot afford evolution, for one survey; and of any, for one job of scouts."""
CLIMBS_A_JOB = 4
"""Jobs take turns only while the budget has room for so many climbs after each. In a large pool
none waits for another, and it need only cover what is left of them."""


def most_draws(colony: Colony) -> float:
    return math.inf if EVOLUTION.is_affordable(colony) else SURVEY_SHARE * colony.plan.budget


def most_scouts(colony: Colony) -> float:
    """They climb side by side, so more than this might all be cut short."""
    budget = colony.plan.budget if colony.rules.thrifty else math.inf
    return max(1.0, SCOUTING_SHARE * budget / SCOUT.at(colony))


def may_begin_more(colony: Colony) -> bool:
    """Whether one more job may start. A find's follow-up must not wait behind the budget's end."""
    at_work = sum(not is_spare(job) for job in colony.jobs())
    climbs = at_work * (0.5 if colony.spare_workers else CLIMBS_A_JOB)
    left = colony.plan.budget - colony.tally.evaluations
    return not (colony.rules.thrifty and at_work) or left > climbs * SCOUT.at(colony)
