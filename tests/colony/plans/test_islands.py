"""The preset `islands`, and policies in the check of the evidence."""

import networkx as nx
import numpy as np
import pytest

import colony
from colony.coordination.migration import topologies
from colony.migration import Found, Islands, Retire, Split, Transfer
from tests.support.posteriors import gaussian_mixture
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places

USUAL = {"vectorized": True, "runtime": "inline", "seed": 1}


def search(**options):
    return colony.search(himmelblau, SQUARE, **USUAL | {"preset": "islands"} | options)


@pytest.mark.parametrize(
    "options", [{}, {"schedule": "lockstep"}, {"runtime": "ray", "cores": 2}], ids=str
)
def test_islands_report_every_peak_and_stop(options):
    result = search(clusters=4, patience=6, migration="none", **options)
    assert_peaks(places(result), HIMMELBLAU_PEAKS)
    assert result.stop_reason == "converged" and not result.warnings


def test_they_keep_their_identity_size_and_heat_for_the_whole_run():
    views, moved = [], set()

    def own_move(organisms, habitat, rng):
        moved.add(len(organisms))
        points = organisms.points + habitat.steps(len(organisms), rng)
        return organisms.improve_each(points, habitat.fitness(points))

    kinds = [{"organisms": 7, "heat": 3.0, "moves": own_move}, {}, {"moves": ["ellipsoid"]}]
    policies = [lambda view, rng: views.append(view), Islands()]
    result = search(clusters=4, islands=kinds, migration=policies, max_evaluations=40_000)
    seen = [cluster for view in views for cluster in view.clusters]
    assert {(each.id, each.island) for each in seen} == {(1, 0), (2, 1), (3, 2), (4, 3)}
    assert {each.heat for each in seen if each.island in (0, 3)} == {3.0} and min(moved) == 7
    assert np.median([len(each.organisms) for each in seen if each.island == 1]) == 20
    assert len(views) > 30 and views[-1].evaluations > 0.9 * result.evaluations > 35_000
    assert np.mean([len(view.clusters) for view in views]) > 3


def test_a_resumed_run_is_the_unbroken_one(tmp_path, monkeypatch):
    monkeypatch.setattr("colony.session.reporting.report_sitting", lambda *_, **__: None)
    options = {"islands": [{"heat": 2, "moves": "axial"}, {}], "out": tmp_path, "resume": True}
    search(max_evaluations=9000, **options)
    resumed = search(max_evaluations=20_000, **options)
    whole = search(max_evaluations=20_000, islands=options["islands"])
    assert places(resumed).tolist() == places(whole).tolist()
    assert resumed.mechanisms == whole.mechanisms and resumed.warning_codes == ["cut_short"]


def test_an_island_can_be_retired_split_and_given_neighbours():
    numbers = []

    def meddle(view, rng):
        numbers.append({each.island for each in view.clusters})
        last = view.clusters[-1]
        if view.round == 4:
            yield Retire(1)
        if view.round % 5 == 0:
            yield Found([3.1, 2.1]) if view.round % 2 else Split(last.id, last.organisms[-1:])

    result = search(clusters=3, migration=meddle, max_evaluations=20_000)
    assert 0 not in set().union(*numbers[8:]) >= {1, 2}
    assert result.mechanisms["meddle"].evaluations and result.warning_codes == ["cut_short"]


def test_kinds_of_island_are_checked_and_named_if_idle():
    with pytest.raises(colony.InputError, match="heat"):
        search(islands=[{"heat": 0}])
    with pytest.raises(colony.InputError, match="'leap' is no move"):
        search(islands=[{"moves": "leap"}])
    result = search(preset="adaptive", islands=[{"heat": 2}], max_evaluations=500)
    assert "islands" in result.warning_codes


@pytest.mark.parametrize(
    ("name", "count", "graph"),
    [
        ("torus", 12, nx.grid_2d_graph(3, 4, periodic=True)),
        ("hypercube", 8, nx.hypercube_graph(3)),
        ("star", 5, nx.star_graph(4)),
        ("small-world", 3, nx.complete_graph(3)),
    ],
)
def test_generated_topologies_are_the_usual_graphs(name, count, graph):
    made = nx.DiGraph([link[:2] for link in topologies.generated(name, count, 4, 0)])
    assert nx.is_isomorphic(made, graph.to_directed())


@pytest.mark.parametrize("name", ["ring", "torus", "hypercube", "small-world", "scale-free"])
@pytest.mark.parametrize("count", [2, 5, 7, 16])
def test_every_island_can_be_reached(name, count):
    made = nx.DiGraph([link[:2] for link in topologies.generated(name, count, 4, 3)])
    assert sorted(made) == list(range(count)) and nx.is_strongly_connected(made)


def test_a_links_weight_scales_its_traffic(tmp_path, monkeypatch):
    monkeypatch.setattr("colony.session.reporting.report_sitting", lambda *_, **__: None)
    graph = nx.DiGraph([(0, 1, {"weight": 1}), (0, 2, {"weight": 0.25}), (2, 0, {"weight": 0})])
    options = USUAL | {"preset": "islands", "clusters": 3, "max_evaluations": 60_000}
    policy = Islands(graph, rate=1)
    colony.search(
        lambda p: np.sin(1e5 * p).sum(1), [(0, 1)] * 60, migration=policy, out=tmp_path, **options
    )
    log = np.loadtxt(tmp_path / "migrations.csv", int, delimiter=",", skiprows=1, usecols=(2, 3))
    heavy, light = (np.count_nonzero(log[:, 1] == end) for end in (2, 3))
    assert set(log[:, 0]) == {1} and 0.1 * heavy < light < 0.5 * heavy


def test_no_policy_can_bias_the_check_that_it_acts_on():
    case, heats = gaussian_mixture(3, seed=2, weights=(0.5, 0.5)), []

    def tyrant(view, rng):
        first, *others = view.clusters
        heats.extend(each.heat for each in others if view.checking)
        for each in others if view.checking else ():
            yield Transfer(first.id, each.id, first.organisms[:5], True, each.organisms[1:])
            yield Retire(each.id)

    result = colony.search(case.function, case.bounds, posterior=True, migration=tyrant, **USUAL)
    assert result.mechanisms["tyrant"].acts > 10 and max(heats) > 10 > 2 > min(heats)
    assert result.check_log_evidence == pytest.approx(case.log_evidence, abs=0.7)
    assert result.log_evidence == pytest.approx(case.log_evidence, abs=0.05)
    assert all(mode.converged for mode in result.modes)


def test_a_policy_that_could_hardly_act_is_told_of_the_preset():
    (warning,) = search(preset="adaptive", migration="islands").warnings
    assert "policy islands" in warning and 'preset = "islands"' in warning
