"""The check's populations as clusters, so that migration policies can act on them too."""

import numpy as np

from colony.evolution.organisms import Organisms
from colony.evolution.purpose import Purpose
from colony.posterior import Tempering
from colony.protocol.cluster import Annealing, Cluster
from colony.protocol.jobs import Job, Outcome
from likelihood.service.views import View

IDS_A_POPULATION = 10**6


def as_cluster(job: Job | Outcome | None) -> Cluster | None:
    """The job itself if it is a cluster, or its particles if it is a heated population."""
    if not (isinstance(job, Tempering) and job.start):
        return job if isinstance(job, Cluster) else None
    particles = job.sweeps[-1] if job.sweeps else job.start
    ids = job.id * IDS_A_POPULATION + np.arange(len(particles))
    return Cluster(
        id=job.id,
        purpose=Purpose(),
        phase=Annealing(),
        organisms=Organisms(ids, particles.points, particles.heights),
        view=View(),
        known=job.homes.known,
        scale=np.zeros(particles.points.shape[1]),
        heat=1 / job.power,
    )
