"""What a policy sees of a real colony, what its orders do, and what its failures do not."""

import itertools
import sys
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from colony.coordination import coordinator
from colony.coordination.migration.rounds import migrate
from colony.migration import Islands, Share, Transfer
from colony.plans import AnyColony
from colony.protocol import slot
from colony.protocol.messages import Report
from likelihood.records import clone, pack, unpack
from likelihood.service.evaluator import Evaluator
from tests.support.problems import himmelblau, new_colony, vectorized

PROBLEM = vectorized(himmelblau)
RULES = {"preset": "paper", "organisms": 24, "climb_steps": 5, "iterations": 400}


def take_turns(colony, pause=False):
    for index, post in enumerate(colony.posts):
        state = clone(post.reported)
        slot.receive(state, coordinator.mail(colony, index))
        if state.inbox or not pause:
            reason = slot.work(state, Evaluator(PROBLEM), colony.rules, lambda: pause)
            coordinator.hear(colony, unpack(slot.report(state, reason), Report), [])


def obey(colony):
    """Carry out the orders, and evolve no further."""
    while any(post.outbox for post in colony.posts):
        take_turns(colony, pause=True)


@cache
def _under_way():
    colony = new_colony(PROBLEM, **RULES)
    while colony.rounds < 3:
        take_turns(colony)
    obey(colony)
    colony.history.migrations.clear()
    return colony


@pytest.fixture
def colony():
    return clone(_under_way(), AnyColony)


def seen(colony):
    views = []
    migrate(colony, [lambda view, rng: views.append(view)])
    return views[0]


def pair(colony):
    """The largest cluster, and another."""
    return sorted(seen(colony).clusters, key=lambda cluster: -len(cluster.organisms))[:2]


def after(colony, *orders):
    migrate(colony, [lambda view, rng: orders])
    obey(colony)
    assert not colony.warnings
    return {cluster.id: cluster for cluster in seen(colony).clusters}


def test_the_view_shows_the_clusters_as_they_are(colony):
    view, real = seen(colony), {cluster.id: cluster for cluster in colony.clusters()}
    assert (view.round, view.evaluations) == (colony.rounds, colony.tally.evaluations)
    assert len(view.clusters) == len(view.families) == len(real) > 1
    assert (np.diff([cluster.best_fitness for cluster in view.clusters]) <= 0).all()
    for cluster in view.clusters:
        assert set(cluster.organisms) == set(real[cluster.id].organisms.ids)
        assert cluster.heat == real[cluster.id].heat
        assert cluster.fitness == pytest.approx(himmelblau(cluster.points))
        assert (np.diff(cluster.fitness) <= 0).all()


def test_stagnation_counts_the_rounds_without_a_rise(colony):
    colony.rules = replace(colony.rules, recluster=False)
    watched, bests, counts = pair(colony)[0].id, (10, 10.001, 10.002, 20, 20), []
    for best in bests:
        state = clone(colony.explorers()[watched].reported)
        state.job.organisms.fitness[0] = best
        coordinator.hear(colony, unpack(slot.report(state, "round"), Report), [])
        counts.append(seen(colony).clusters[0].stagnation)
    assert counts == [0, 1, 2, 0, 1]
    assert seen(colony).clusters[0].history[-5:] == bests


def test_a_move_changes_the_owner_and_is_logged(colony):
    a, b = pair(colony)
    now = after(colony, Transfer(a.id, b.id, a.organisms[-1:], replace=b.organisms[-1:]))
    assert now[a.id].organisms == a.organisms[:-1]
    assert set(now[b.id].organisms) == {*b.organisms[:-1], a.organisms[-1]}
    (row,) = colony.history.migrations
    assert (row.organism, row.origin, row.destination) == (a.organisms[-1], a.id, b.id)
    assert (row.fitness, row.policy, row.copy) == (a.fitness[-1], "<lambda>", False)


def test_a_copy_is_a_new_organism_and_only_a_fitter_one_is_a_new_best(colony):
    a, *_, b = seen(colony).clusters
    now = after(
        colony,
        Transfer(a.id, b.id, a.organisms[:1], copy=True),
        Transfer(b.id, a.id, b.organisms[:1], copy=True),
    )
    rows = {row.destination: row for row in colony.history.migrations}
    assert (rows[b.id].new_best, rows[a.id].new_best) == (True, False)
    assert rows[b.id].organism == now[b.id].organisms[0] not in a.organisms + b.organisms
    assert (now[b.id].points[0] == a.points[0]).all()
    assert now[a.id].organisms[0] == a.organisms[0]


@pytest.mark.parametrize(("breed", "children"), [(True, 2), (False, 0)])
def test_breeding_evaluates_a_child_for_each_gene(colony, breed, children):
    (a, b), before = pair(colony), colony.tally.evaluations
    after(colony, Transfer(a.id, b.id, a.organisms[:1], breed=breed))
    assert colony.tally.evaluations - before == children


def test_a_shared_prior_covers_the_origin(colony):
    a, b = pair(colony)
    after(colony, Share(a.id, b.id))
    prior = colony.explorers()[b.id].job.shared_prior
    assert prior.contains(a.points, colony.traits.space).all()


def test_numpy_ids_and_a_lone_order_are_taken(colony):
    (a, b), twin = pair(colony), clone(colony, AnyColony)
    plain = Transfer(a.id, b.id, a.organisms[:2], True, b.organisms[:1])
    numpy = Transfer(
        np.int64(a.id), np.int32(b.id), np.array(plain.organisms), np.True_, np.array(plain.replace)
    )
    migrate(colony, [lambda view, rng: [plain]])
    migrate(twin, [lambda view, rng: numpy])
    assert pack(twin) == pack(colony) != pack(_under_way())


def test_a_list_that_the_policy_reuses_is_read_at_once(colony):
    a, b = pair(colony)

    def thrifty(view, rng):
        ids = [a.organisms[-1]]
        yield Transfer(a.id, b.id, ids)
        ids[:] = a.organisms

    migrate(colony, [thrifty])
    assert colony.explorers()[a.id].outbox[0].organisms == a.organisms[-1:]


def test_two_policies_that_move_the_same_organisms_lose_none(colony):
    a, b = pair(colony)
    most, rest = Transfer(a.id, b.id, a.organisms[1:]), Transfer(a.id, b.id, a.organisms[:2])
    migrate(colony, [lambda view, rng: most, lambda view, rng: rest])
    now = after(colony)
    assert now[a.id].organisms
    assert sorted(now[a.id].organisms + now[b.id].organisms) == sorted(a.organisms + b.organisms)


def midway(a, b, view):
    yield Transfer(a.id, b.id, a.organisms[-1:])
    raise RuntimeError("out of ideas")


def moving(organisms, **options):
    return lambda a, b, view: [Transfer(a.id, b.id, organisms(a), **options)]


FAULTS = [
    (lambda a, b, view: 1 / 0, "raised ZeroDivisionError: division by zero (test_rounds.py, line"),
    (lambda a, b, view: sys.exit(3), "raised SystemExit"),
    (midway, "raised RuntimeError: out of ideas"),
    (lambda a, b, view: 0, "returned 0, not a list of orders"),
    (lambda a, b, view: "ring", "not a list of orders"),
    (lambda a, b, view: [(a.id, b.id)], "no order of colony.migration"),
    (lambda a, b, view: np.zeros(3), "no order of colony.migration"),
    (lambda a, b, view: itertools.repeat(Share(a.id, b.id)), "more than 100,000 orders"),
    (lambda a, b, view: [Share(a.id, b.id), Share(a.id, 999)], "999 is not the id of a cluster"),
    (lambda a, b, view: [Share(a, b)], "is not the id of a cluster"),
    (lambda a, b, view: [Share(float(a.id), b.id)], "is not the id of a cluster"),
    (lambda a, b, view: [Share(a.id, a.id)], "the origin is the destination"),
    (lambda a, b, view: [Transfer(a.id, b.id, b.organisms)], "not the id of an organism"),
    (lambda a, b, view: [Transfer(a.id, b.id, a.organisms[:1])] * 2, "already sent"),
    (lambda a, b, view: [Transfer(a.id, b.id, a.organisms, True)] * 2000, "swell a cluster"),
    (moving(lambda a: a.organisms[0]), "organisms must be a list of ids"),
    (moving(lambda a: [float(a.organisms[0])]), "not the id of an organism"),
    (moving(lambda a: a.points), "not the id of an organism"),
    (moving(lambda a: a.organisms[:1] * 2), "lists an organism twice"),
    (moving(lambda a: ()), "moves nobody"),
    (moving(lambda a: a.organisms), "leave the origin empty"),
    (moving(lambda a: a.organisms[:1], replace=[-1]), "-1 is not the id of an organism"),
    (moving(lambda a: a.organisms[:1], replace=None), "replace must be a list"),
    (moving(lambda a: a.organisms[:1], copy="no"), "must be True or False"),
    (lambda a, b, view: a.points.fill(0), "read-only"),
    (lambda a, b, view: a.fitness.sort(), "read-only"),
    (lambda a, b, view: a.points.setflags(write=True), "WRITEABLE"),
    (lambda a, b, view: view.space.lower.fill(0), "read-only"),
    (lambda a, b, view: view.space.widths.fill(0), "read-only"),
    (lambda a, b, view: setattr(a, "heat", 1), "cannot assign"),
    (lambda a, b, view: view.clusters.pop(), "raised AttributeError"),
]


@pytest.mark.parametrize(("fault", "cause"), FAULTS, ids=[cause[:30] for _, cause in FAULTS])
def test_a_faulty_policy_is_named_and_changes_nothing(colony, fault, cause):
    largest, other = (cluster.id for cluster in pair(colony))

    def culprit(view, rng):
        rng.random(5)
        by_id = {cluster.id: cluster for cluster in view.clusters}
        return fault(by_id[largest], by_id[other], view)

    sound, spared = Islands("full", "random", rate=0.9), clone(colony, AnyColony)
    migrate(spared, [sound])
    migrate(colony, [culprit, sound])
    (warning,) = colony.warnings.values()
    assert warning.startswith("Migration policy culprit ") and cause in warning
    colony.warnings.clear()
    assert pack(colony) == pack(spared) != pack(_under_way())
