"""What each of the coordinator's orders does to a cluster."""

import numpy as np
from msgspec.structs import replace

from colony.evolution.mechanisms import X_MEANS
from colony.evolution.moves.crossover import crossover
from colony.posterior.kernels import Particles
from colony.posterior.tempering import Tempering, welcomed
from colony.protocol.cluster import Annealing, Cluster
from colony.protocol.jobs import Job, Outcome
from colony.protocol.messages import (
    Adopt,
    AnnealAgain,
    Assign,
    Disband,
    Order,
    Parcel,
    Permit,
    Recall,
    Receipt,
    Release,
    Repartition,
    SharePrior,
)
from colony.protocol.summit import peak_of
from colony.refinement.scouts import Scouting, recalled
from likelihood.service.evaluator import Evaluator

RECLUSTER = "recluster"
MOST_REHEATS = 8
"""Of one cluster, which could otherwise be kept from its summit for ever."""


def mechanism_of(permit: Permit) -> str:
    """What a transfer is tallied under."""
    return X_MEANS if permit.policy == RECLUSTER else permit.policy


def apply(
    order: Order, number: int, job: Job | Outcome | None, evaluator: Evaluator
) -> tuple[Job | Outcome | None, list[Parcel | Receipt]]:
    """The job after an order, and what the coordinator must hear of it.

    An order for a cluster that has since ended is void, and its organisms are sent back.
    """
    match order, job:
        case Assign(), _:
            return order.job, []
        case Release(), Cluster() if job.id == order.permit.origin and job.epoch == order.epoch:
            leaving = np.isin(job.organisms.ids, order.organisms)
            if leaving.any() and not leaving.all():
                cargo = Adopt(order.permit, job.organisms[leaving], job.purpose.version)
                return job.with_organisms(job.organisms[~leaving]), [Parcel(number, cargo)]
        case Repartition(), Cluster() if job.id == order.cluster:
            return _repartition(order, number, job, evaluator)
        case Adopt(), Cluster() if job.id == order.permit.destination:
            return _adopt(order, number, job, evaluator)
        case Adopt(), Tempering() if job.id == order.permit.destination:
            guests = Particles(order.organisms.points, order.organisms.fitness)
            return welcomed(job, guests), [Receipt(number, order, 0, False)]
        case Adopt(), _:
            return job, [Parcel(number, order)]
        case SharePrior(), Cluster() if job.id == order.cluster:
            return replace(job, shared_prior=order.prior), []
        case AnnealAgain(), Cluster() if job.id == order.cluster and job.reheats < MOST_REHEATS:
            phase = Annealing(reheated_to=order.heat)
            return replace(job, phase=phase, heat=order.heat, reheats=job.reheats + 1), []
        case Disband(), Cluster() if job.id == order.cluster and len(job.organisms):
            return peak_of(job, evaluator.traits), []
        case Recall(), Scouting() if job.is_spare:
            return recalled(job, evaluator.traits.space), []
    return job, []


def _repartition(
    order: Repartition, number: int, cluster: Cluster, evaluator: Evaluator
) -> tuple[Cluster, list[Parcel | Receipt]]:
    organisms = cluster.organisms
    offsets = evaluator.traits.space.difference(organisms.points[:, None], order.centres)
    owners = np.array(order.owners)[((offsets / order.scale) ** 2).sum(axis=2).argmin(axis=1)]
    parcels: list[Parcel | Receipt] = []
    for owner in sorted(set(owners.tolist()) - {cluster.id}):
        permit = Permit(RECLUSTER, cluster.id, owner)
        cargo = Adopt(permit, organisms[owners == owner], cluster.purpose.version)
        parcels.append(Parcel(number, cargo))
    if parcels:
        cluster = replace(
            cluster.with_organisms(organisms[owners == cluster.id]), epoch=order.epoch
        )
    return cluster, parcels


def _adopt(
    order: Adopt, number: int, cluster: Cluster, evaluator: Evaluator
) -> tuple[Cluster, list[Parcel | Receipt]]:
    natives, guests = cluster.organisms, order.organisms
    evaluator.look(cluster.view)
    if order.version != cluster.purpose.version and not cluster.island:
        guests = replace(guests, fitness=evaluator(guests.points))
    best_before = natives.best_fitness if len(natives) else -np.inf
    if order.permit.breed and len(natives):
        natives = crossover(natives, guests.best_point, evaluator)
    survivors = natives[~np.isin(natives.ids, order.permit.replaces)]
    joined = survivors + guests
    receipt = Receipt(
        number, order, len(natives) - len(survivors), joined.best_fitness > best_before
    )
    return cluster.bettered(joined, mechanism_of(order.permit)), [receipt]
