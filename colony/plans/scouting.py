"""Sending out scouts: with each survey, and whenever a large pool of workers would stand idle."""

import math

import numpy as np
from msgspec.structs import replace

from colony.coordination.state import Colony
from colony.evolution.founding import Founders
from colony.evolution.mechanisms import SCOUTS
from colony.evolution.purpose import Purpose
from colony.plans import relevance
from colony.protocol.jobs import Job
from colony.refinement.scouts import Scouting
from likelihood.problem import Region

HOMES = 64
"""The Gaussians of more modes than this predict too little to save a scout."""
SPARE_SHARE, COST_PER_AXIS = 0.25, 30
"""Spare scouts go only while all scouts, at about this cost each, are this share of a budget."""


def scouting(colony: Colony, region: Region, count: int) -> Scouting:
    """A region's share of so many scouts."""
    modes, widths = colony.archive.modes, colony.traits.space.widths
    precisions = relevance.precisions(colony, HOMES)
    volumes = [np.prod((each.upper - each.lower) / widths) for each in (region, *colony.regions)]
    return Scouting(
        region=region,
        count=math.ceil(count * volumes[0] / sum(volumes[1:])),
        known=colony.archive.known[np.arange(len(precisions))],
        precisions=precisions,
        axes=modes[0].axes if modes else np.diag(widths),
        level=relevance.level(colony),
    )


def spare_scouts(colony: Colony, budget: float) -> list[Scouting]:
    """One for each spare worker, while the next survey waits.

    They do not count towards the rule for stopping, which is thus the same on any number of cores.
    """
    allowed = SPARE_SHARE * budget - colony.ledger.costs.get(SCOUTS, 0)
    count = int(min(colony.spare_workers, allowed / (COST_PER_AXIS * colony.archive.dimension)))
    if count < 1 or any(map(is_spare, colony.jobs())):
        return []
    found = Founders([], Purpose(origin=SCOUTS))
    return [replace(scouting(colony, region, count), found=found) for region in colony.regions]


def is_spare(job: Job) -> bool:
    return isinstance(job, Scouting) and job.found.purpose.origin == SCOUTS
