"""The coordinator's logic: a report comes in, and mail goes out. It evaluates no likelihood."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from colony.coordination import partition, transfers
from colony.coordination.archive import Archive
from colony.coordination.history import Change, Reading
from colony.coordination.migration.naming import POLICIES
from colony.coordination.migration.policy import Policy
from colony.coordination.migration.rounds import migrate
from colony.coordination.state import Colony, Plan, Post
from colony.evolution.rules import Rules
from colony.protocol.cluster import Cluster
from colony.protocol.heated import as_cluster
from colony.protocol.jobs import Job, Outcome
from colony.protocol.ledger import payer
from colony.protocol.messages import Assign, Mail, Parcel, Report, Slot
from colony.refinement.peak import Peak, Probe
from likelihood.problem import Traits
from likelihood.records import clone

REMEMBERED_ROUNDS = 32
"""The length of the history that a policy sees of each cluster."""
LEAST_IMPROVEMENT = 0.01
"""A cluster whose best rises by less in a round is stagnant."""


def begin(plan: Plan, traits: Traits, rules: Rules, seed: int) -> Colony:
    """A colony that has not yet evaluated anything."""
    colony = Colony(
        plan=plan,
        rules=rules,
        traits=traits,
        seed=seed,
        rng=np.random.default_rng([seed, 0]),
        archive=Archive(traits.space.dimension),
    )
    resize(colony, rules.actors)
    return colony


def resize(colony: Colony, capacity: int) -> None:
    """Let this many clusters live at once. Those beyond it finish what they are doing."""
    colony.capacity = capacity
    for index in range(len(colony.posts), capacity):
        stream = [colony.seed, 1, index, colony.plan.stage == "posterior"]
        colony.posts.append(Post(Slot(index, np.random.default_rng(stream))))
    dispatch(colony)


def recall(colony: Colony) -> None:
    """Take every job away. No actor may be at work."""
    colony.held, colony.unborn = {}, []
    for index, post in enumerate(colony.posts):
        old = post.reported
        colony.posts[index] = Post(Slot(index, old.rng, life=old.life))


def revive(colony: Colony, index: int) -> Slot:
    """The state for a new actor: the last report. The old actor is ignored from now on."""
    reported = colony.posts[index].reported
    reported.life += 1
    return clone(reported)


def finished(colony: Colony) -> bool:
    return not any(post.job is not None for post in colony.posts)


def mail(colony: Colony, index: int) -> Mail:
    """All that an actor has not acknowledged; safe to send at any time, any number of times."""
    post = colony.posts[index]
    return Mail(index, post.reported.life, post.reported.applied, post.outbox)


def hear(colony: Colony, report: Report, policies: Sequence[Policy]) -> None:
    """Take in a report, and put the orders that follow from it in the outboxes."""
    slot = report.slot
    post = colony.posts[slot.index]
    before = post.reported
    if slot.life != before.life or slot.reports <= before.reports:
        return
    colony.tally.evaluations += slot.tally.evaluations - before.tally.evaluations
    colony.tally.nan += slot.tally.nan - before.tally.nan
    colony.tally.minus_infinity += slot.tally.minus_infinity - before.tally.minus_infinity
    colony.ledger.absorb(slot.ledger, before.ledger)
    colony.policies = tuple(map(POLICIES.name_of, policies))
    post.outbox = post.outbox[slot.applied - before.applied :]
    notices = [notice for notice in slot.notices if notice.order > before.applied]
    job = None if isinstance(slot.job, Outcome) else slot.job
    colony.calls += slot.keeping.rows
    keeping = replace(slot.keeping, rows=[])
    post.reported = replace(slot, inbox=[], notices=[], job=job, keeping=keeping)

    outcome = None
    if post.job is not None and not any(isinstance(order, Assign) for order in post.outbox):
        if isinstance(slot.job, Outcome):
            _take_reading(colony, post.job, slot.job)
            outcome, post.job = slot.job, None
        else:
            post.job = slot.job
    for notice in notices:
        if isinstance(notice, Parcel):
            transfers.forward(colony, notice.cargo)
        else:
            transfers.acknowledge(colony, notice)
    if isinstance(post.job, Cluster) and not len(post.job.organisms) and not post.outbox:
        heir = next((n.cargo.permit.destination for n in notices), post.job.id)
        colony.history.changes.offer(Change(colony.tally.evaluations, "merge", post.job.id, heir))
        post.job = None

    if outcome is not None:
        colony.retired += outcome.population if isinstance(outcome, Peak) else 0
        colony.plan.accept(colony, outcome)
    elif report.reason == "round" and (cluster := as_cluster(post.job)):
        _count_round(colony, post, cluster, policies)
    if post.job is None:
        dispatch(colony)


def hear_held(colony: Colony, policies: Sequence[Policy]) -> None:
    """End a round of lockstep."""
    for index in sorted(colony.held):
        hear(colony, colony.held.pop(index), policies)


def dispatch(colony: Colony) -> None:
    """Give each free actor the most urgent job."""
    founded = False
    while (post := colony.free_post()) is not None and (
        job := colony.plan.next_job(colony)
    ) is not None:
        colony.assign(post, job)
        if not isinstance(job, Probe):
            colony.ledger.act(job.purpose.payer if isinstance(job, Cluster) else payer(job))
        if isinstance(job, Cluster) and job.purpose.kind == "explore":
            colony.history.welcome(colony.tally.evaluations, job)
            founded = True
    if founded and not colony.rounds:
        colony.history.count_heads(colony.tally.evaluations, colony.now, colony.clusters())


def _take_reading(colony: Colony, job: Job, outcome: Outcome) -> None:
    if isinstance(job, Cluster) and isinstance(outcome, Peak) and outcome.measured:
        colony.history.readings.offer(Reading(colony.tally.evaluations, job.id, outcome.value, 1.0))


def _count_round(colony: Colony, post: Post, cluster: Cluster, policies: Sequence[Policy]) -> None:
    """Migrate and re-cluster after as many reports as there are clusters, whoever sent them."""
    if not len(cluster.organisms):
        return
    best, now = cluster.organisms.best_fitness, colony.tally.evaluations
    improved = (
        not post.bests or best > post.bests[-1] + LEAST_IMPROVEMENT + colony.traits.resolution
    )
    post.stagnant_rounds = 0 if improved else post.stagnant_rounds + 1
    post.bests = [*post.bests[-REMEMBERED_ROUNDS:], best]
    colony.history.readings.offer(
        Reading(now, cluster.id, best, 1.0 if cluster.polish else cluster.heat)
    )
    colony.round_reports -= 1
    if colony.round_reports > 0:
        return
    colony.rounds += 1
    colony.history.count_heads(now, colony.now, colony.clusters())
    migrate(colony, policies)
    if colony.rules.recluster and not colony.rules.lasting:
        partition.recluster(colony)
    colony.round_reports = sum(as_cluster(job) is not None for job in colony.jobs())
    if colony.rules.lasting:
        colony.plan.note_round(colony)
        dispatch(colony)
