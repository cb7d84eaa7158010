"""What a policy may do beside moving organisms: see the archive, found, split, and remember."""

import functools

import numpy as np
import pytest

import colony
from colony.migration import Found, Reheat, Retire, Split
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places


def search(policy, function=himmelblau, **options):
    usual = {"vectorized": True, "runtime": "inline", "seed": 1, "patience": 2}
    return colony.search(function, SQUARE, migration=policy, **usual | options)


def test_the_view_holds_the_archive_and_each_local_prior():
    views = []
    result = search(lambda view, rng: views.append(view), iterations=30)
    for cluster in (cluster for view in views for cluster in view.clusters):
        assert ((cluster.prior[0] < cluster.points) & (cluster.points < cluster.prior[1])).all()
    archive, modes = views[-1].archive, {mode.id: mode for mode in result.modes}
    assert views[0].archive.points.shape == (0, 2) and archive.ids
    assert archive.fitness == pytest.approx(himmelblau(archive.points))
    assert archive.sigma[0] == pytest.approx(list(modes[archive.ids[0]].sigma.values()), rel=0.05)


def test_a_founded_cluster_climbs_a_needle_that_no_survey_meets():
    def with_needle(points):
        return np.maximum(himmelblau(points), 5 - 1e9 * ((points - 5.5) ** 2).sum(axis=1))

    def tip(view, rng):
        return Found([5.5001, 5.5], scale=1e-4) if view.round == 1 else None

    best = (result := search(tip, with_needle)).modes[0]
    assert best.log_likelihood == pytest.approx(5) and result.mechanisms["tip"].modes == [best.id]
    assert search("none", with_needle).modes[0].log_likelihood < 1


@pytest.mark.parametrize(
    "order",
    [
        lambda cluster, rng: Found(rng.uniform(-6, 6, 2)),
        lambda cluster, rng: Reheat(cluster.id, 1e4),
        lambda cluster, rng: (
            Split(cluster.id, cluster.organisms[1:]) if cluster.organisms[1:] else None
        ),
    ],
    ids=["found", "reheat", "split"],
)
def test_a_search_ends_under_a_policy_that_never_rests(order):
    def restless(view, rng):
        return filter(None, (order(cluster, rng) for cluster in view.clusters))

    result = search(restless)
    assert result.stop_reason == "converged" and result.mechanisms["restless"].acts > 2
    assert set(result.warning_codes) <= {"idle_policy"}
    assert_peaks(places(result), HIMMELBLAU_PEAKS)


def test_a_reheated_cluster_anneals_again_from_that_heat():
    heats = {}

    def stoke(view, rng):
        for cluster in view.clusters:
            heats.setdefault(cluster.id, []).append(cluster.heat if cluster.evolving else None)
            if heats[cluster.id][-1] is None and heats[cluster.id].count(None) == 1:
                yield Reheat(cluster.id, 1e12)

    search(stoke, iterations=60)
    assert any(None in each and max(filter(None, each), default=0) > 1e6 for each in heats.values())


def test_retired_clusters_archive_nothing():
    def cull(view, rng):
        return [Retire(cluster.id) for cluster in view.clusters]

    assert not search(cull, preset="paper", patience=None, climb_steps=50, iterations=500).modes
    for preset in "adaptive", "islands":
        result = search(cull, preset=preset)
        assert result.stop_reason == "retired" and "cut_short" in result.warning_codes


def counting(view, rng):
    memory = view.memory
    memory["rounds"] = [*memory.get("rounds", []), view.round]
    memory["sum"] = memory.get("sum", np.zeros(2)) + view.clusters[0].points[0]
    if len(memory["rounds"]) % 3 == 0:
        yield Found(memory["sum"] / len(memory["rounds"]))


def test_memory_survives_a_resume(tmp_path):
    run = functools.partial(search, counting, iterations=30)
    whole = run(max_evaluations=10**6)
    assert run(max_evaluations=1500, out=tmp_path).stop_reason == "max_evaluations"
    resumed = run(max_evaluations=10**6, out=tmp_path, resume=True)
    assert resumed.mechanisms == whole.mechanisms and whole.mechanisms["counting"].acts


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda view, rng: Found([7, 0]), "outside the bounds"),
        (lambda view, rng: Found([1, 2, 3]), "shape (n, 2)"),
        (lambda view, rng: Found("here"), "must be numbers"),
        (lambda view, rng: Found([0, 0], scale=0), "must be positive"),
        (lambda view, rng: Reheat(view.clusters[0].id, np.nan), "finite number"),
        (lambda view, rng: Retire(-1), "not the id of a cluster"),
        (lambda view, rng: Split(view.clusters[0].id, view.clusters[0].organisms), "empty"),
        (
            lambda view, rng: view.memory.update(view=view.clusters[0].points.view),
            "cannot be saved",
        ),
    ],
)
def test_an_impossible_order_is_named(policy, cause):
    (warning,) = search(policy, patience=1).warnings
    assert cause in warning
