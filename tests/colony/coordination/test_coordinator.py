"""The paper's mechanisms between clusters, each against a run without it."""

import numpy as np
import pytest
from msgspec.structs import replace

from colony.coordination import coordinator
from colony.coordination.migration import Altruism, PriorSharing
from colony.evolution.founding import Founding
from colony.protocol.cluster import Cluster
from colony.runtime.inline import InlineRuntime
from likelihood.problem import Region
from tests.support.problems import (
    HIMMELBLAU_PEAKS,
    assert_peaks,
    himmelblau,
    new_colony,
    run_inline,
    vectorized,
)

SHORT = {"preset": "paper", "iterations": 100, "climb_steps": 60, "chain_steps": 5}


def uneven(points):
    """Two peaks of one family, the left 300 lower."""
    left, right = ((points - [-3, 0]) ** 2).sum(axis=1), ((points - [3, 0]) ** 2).sum(axis=1)
    return np.maximum(-300 - 200 * left, -200 * right)


def test_reclustering_gives_each_peak_its_own_cluster():
    colony = run_inline(vectorized(himmelblau), **SHORT)
    assert_peaks(colony.archive.known.points, HIMMELBLAU_PEAKS)
    assert {"split"} <= {change.kind for change in colony.history.changes.items}
    assert any(row.policy == "recluster" for row in colony.history.migrations)
    assert colony.born == colony.retired == 80


def test_without_reclustering_one_peak_takes_all():
    assert len(run_inline(vectorized(himmelblau), recluster=False, **SHORT).archive.modes) == 1


def test_each_region_founds_its_share():
    problem = vectorized(himmelblau)
    halves = [Region(str(x), np.array([x, -6.0]), np.array([x + 6, 6.0])) for x in (-6.0, 0.0)]
    problem.traits = replace(problem.traits, regions=tuple(halves))
    jobs = list(new_colony(problem, preset="paper").jobs())
    assert all(isinstance(job, Founding) for job in jobs)
    assert [(job.region.name, job.wanted) for job in jobs] == [("-6.0", 40), ("0.0", 40)]


def split_problem(**options):
    problem = vectorized(uneven, **options)
    halves = [Region(str(x), np.array([x, -6.0]), np.array([x + 4, 6.0])) for x in (-6.0, 2.0)]
    problem.traits = replace(problem.traits, regions=tuple(halves))
    return problem


@pytest.mark.parametrize("related", [True, False])
def test_altruism_helps_only_within_a_family(related):
    problem = split_problem(family=("y", 1.0) if related else ("x", 1.0))
    rows = run_inline(problem, [Altruism()], recluster=False, **SHORT).history.migrations
    assert bool(rows) == related
    if related:
        assert rows[0].fitness > -10
        assert rows[0].new_best


@pytest.mark.parametrize("policies", [[PriorSharing()], []])
def test_a_laggard_is_given_its_leaders_prior(policies):
    problem = split_problem(family=("y", 1.0))
    runtime = InlineRuntime(problem, policies)
    runtime.load(new_colony(problem, recluster=False, **SHORT), 40_000)
    shared = []
    while not (runtime.finished or runtime.starved):
        runtime.advance(1e-4)
        shared += [c.shared_prior for c in runtime.colony.clusters() if c.shared_prior is not None]
    assert bool(shared) == bool(policies)
    assert all(box.centre[0] > 0 for box in shared)


def test_clusters_of_one_run_have_their_own_heats():
    problem = split_problem()
    problem.traits = replace(problem.traits, threshold=10.0)
    problem._function = lambda points: 400 + uneven(points)
    readings = run_inline(problem, recluster=False, thermostat_snr=2.0, **SHORT).history.readings
    heats = {(round(each.fitness, -2), round(each.heat or 0, -1)) for each in readings.items}
    assert {(400, 200), (100, 50)} <= heats


def test_an_actor_is_reused_for_cluster_after_cluster():
    colony = run_inline(vectorized(himmelblau), clusters=2, iterations=0, climb_steps=0)
    assert_peaks(colony.archive.known.points, HIMMELBLAU_PEAKS)
    assert len(colony.posts) == 2 < colony.clusters_founded
    assert coordinator.finished(colony)
    assert not any(isinstance(post.reported.job, Cluster) for post in colony.posts)
