"""Faulty schedules, in which every organism's owner is audited after each event."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from colony import plans
from colony.coordination import coordinator
from colony.migration import (
    Balance,
    ColonyView,
    Found,
    Islands,
    PriorSharing,
    Reheat,
    Retire,
    Split,
    Stagnation,
)
from colony.protocol.cluster import Cluster
from colony.protocol.messages import Adopt, Assign
from colony.refinement.peak import Probe
from colony.runtime.simulated import Faults, SimulatedRuntime
from likelihood.function import FunctionProblem
from likelihood.problem import traits_of
from tests.support.problems import himmelblau

FAULTS = Faults(
    latency=100,
    slow_share=0.25,
    slowdown=5,
    loss=0.1,
    repetition=0.1,
    crashes=0.02,
    coordinator_crashes=0.005,
)


def meddling(colony: ColonyView, rng: np.random.Generator) -> Iterator[object]:
    """Now and then, one of the orders that no built-in policy gives."""
    cluster = colony.clusters[-1]
    orders = [Found(cluster.points[-1]), Reheat(cluster.id), Retire(cluster.id)]
    orders += [Split(cluster.id, cluster.organisms[1:2])] * (len(cluster.organisms) > 1)
    yield from (order for order in orders if rng.random() < 0.05)


POLICIES = [
    Islands(copy=False, replacement="none", selection="random"),
    Islands(topology="full", rate=0.1),
    Stagnation(),
    Balance(),
    PriorSharing(),
    meddling,
]
CHEAP = {"chains": 1, "chain_steps": 1, "moves": ("nested",), "elitism": False}
PLANS = [
    (plans.Paper, CHEAP | {"organisms": 16, "iterations": 200, "climb_steps": 0, "clusters": 4}),
    (plans.Peaks, CHEAP | {"iterations": 60, "climb_steps": 0, "patience": 3}),
]


def play(seed: int, faults: Faults, events: int) -> SimulatedRuntime:
    """One schedule, under each preset in turn. It raises if an audit fails."""
    problem = FunctionProblem(himmelblau, [(-6, 6)] * 2, vectorized=True)
    plan, rules = PLANS[seed % 2]
    colony = plans.begin(plan, traits_of(problem), rules, seed, budget=800)
    schedule = SimulatedRuntime(problem, POLICIES, faults)
    schedule.load(colony, math.inf)
    for _ in range(events):
        schedule.step()
        audit(schedule)
        if coordinator.finished(schedule.colony):
            break
    return schedule


def audit(schedule):
    """Raise unless every organism that was born and has not retired has exactly one owner."""
    colony, owned, ending = schedule.colony, Counter[int](), 0
    for post in colony.posts:
        jobs = [post.reported.job, *(o.job for o in post.outbox if isinstance(o, Assign))]
        for job in jobs:
            if isinstance(job, Cluster):
                owned.update(job.organisms.ids.tolist())
            elif isinstance(job, Probe):
                ending += job.peak.population
        for order in post.outbox:
            if isinstance(order, Adopt):
                owned.update(order.organisms.ids.tolist())
    held = Counter(
        organism
        for slot in schedule.slots
        if isinstance(slot.job, Cluster)
        for organism in slot.job.organisms.ids.tolist()
    )
    if twice := [organism for count in (owned, held) for organism, n in count.items() if n > 1]:
        raise AssertionError(f"organisms {twice} have two owners")
    if missing := colony.born - colony.retired - len(owned) - ending:
        raise AssertionError(f"{missing} organisms have no owner")
