"""Sending out scouts: with each survey, and whenever a large pool of workers would stand idle."""

import math

import numpy as np
from msgspec.structs import replace

from colony.coordination.state import Colony
from colony.evolution.founding import Founders
from colony.evolution.mechanisms import SCOUTS
from colony.evolution.purpose import Purpose
from colony.plans import relevance, thrift
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job, is_spare
from colony.protocol.ledger import payer
from colony.protocol.messages import Recall
from colony.refinement.peak import Probe
from colony.refinement.scouts import Scouting
from likelihood.problem import Region

HOMES = 64
"""The Gaussians of more modes than this predict too little to save a scout."""
SPARE_SHARE = 0.5
"""Spare scouts go only while all scouts will cost at most this share of a budget."""
SCOUTS_A_WORKER = 2.0
"""A scout keeps about one worker busy while it measures a slope, and far less in between."""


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
    """One more job of them. Half of the actors take such jobs, so that their waits interleave."""
    jobs, out = max(colony.capacity // 2, 1), spare_jobs(colony)
    price = thrift.SCOUT.at(colony)
    owed = sum(max(job.count * price - job.found.cost, 0) for job in out)
    allowed = SPARE_SHARE * budget - colony.ledger.costs.get(SCOUTS, 0) - owed
    count = int(min(math.ceil(SCOUTS_A_WORKER * colony.spare_workers / jobs), allowed / price))
    if count < 1 or len(out) >= jobs:
        return []
    found = Founders([], Purpose(origin=SCOUTS))
    return [replace(scouting(colony, region, count), found=found) for region in colony.regions]


def spare_jobs(colony: Colony) -> list[Scouting]:
    return [job for job in colony.jobs() if isinstance(job, Scouting) and job.is_spare]


def recall_spare_scouts(colony: Colony) -> None:
    for post in colony.posts:
        if is_spare(post.job) and Recall() not in post.outbox:
            post.outbox.append(Recall())


def is_of_scouts(job: Job) -> bool:
    """Whether it follows up a scout's find."""
    return isinstance(job, Cluster | Probe) and payer(job) == SCOUTS
