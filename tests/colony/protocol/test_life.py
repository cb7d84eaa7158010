import numpy as np
import pytest
from msgspec.structs import replace

from colony.evolution.heat import heat
from colony.evolution.prior import Box, local_prior
from colony.evolution.purpose import Purpose
from colony.plans import Paper
from colony.protocol.cluster import Annealing, Climbing, Cluster, Polishing
from colony.protocol.life import advance
from colony.protocol.summit import MOST_ASCENTS
from colony.refinement import newton
from colony.refinement.peak import Known, Peak, Probe
from likelihood.function import FunctionProblem, make_space
from likelihood.service.evaluator import Evaluator

PAPER = Paper.defaults


def evolve(cluster, evaluator, rng, **rules):
    """Each state up to the end of the climb and the evolution."""
    states = [cluster]
    while isinstance(states[-1].phase, Climbing | Annealing):
        states.append(advance(states[-1], evaluator, replace(PAPER, **rules), rng))
    return states


def to_the_end(cluster, evaluator, rng):
    while isinstance(cluster, Cluster):
        cluster = advance(cluster, evaluator, PAPER, rng)
    return cluster


def test_heat_is_common_then_each_clusters_own_then_cools(twins):
    def at(progress, snr, **rules):
        return heat(progress, np.array([snr**2 / 2]), twins.traits, replace(PAPER, **rules))

    assert at(0, 200) == at(0, 40) == 1000
    assert 100 < at(0.15, 200) == at(0.15, 40) < 1000
    assert (at(0.3, 200), at(0.5, 200), at(0.3, 40), at(0.3, 10)) == (100, 100, 4, 1)
    assert (at(0.75, 200), at(1, 200)) == (10, 1)
    assert at(0.3, 200, own_heat=False) == at(0.3, 40, own_heat=False)


def test_a_cluster_follows_the_schedule(cluster, evaluator, rng):
    states = evolve(cluster(phase=Annealing()), evaluator, rng, iterations=60)
    heats = {state.steps: state.heat for state in reversed(states)}
    assert heats[1] == 1000
    assert heats[25] == pytest.approx(2 * 5000 / 20**2, rel=0.01)
    assert heats[60] < 1.2


def test_founders_climb_before_they_evolve(cluster, organisms, evaluator, rng):
    climbed = evolve(cluster(phase=Climbing(100)), evaluator, rng, iterations=0)[-1].organisms
    assert (climbed.fitness > organisms.fitness).all()
    assert climbed.fitness.min() > 4995


def test_all_three_moves_are_used(cluster, evaluator, twins, rng):
    costs = set()
    state = evolve(cluster(phase=Climbing(1)), evaluator, rng, iterations=0)[-1]
    state = replace(state, phase=Annealing(), refreshed=10**6)
    rules = replace(
        PAPER, elitism=False, local_priors=False, antipodal=False, chain_steps=7, iterations=10**6
    )
    for moves in [("hypercube",), ("ellipsoid",), ("nested",), PAPER.moves]:
        twins.asked.clear()
        for seed in range(12):
            advance(state, evaluator, replace(rules, moves=moves), np.random.default_rng(seed))
        costs.add(np.array(twins.asked).tobytes())
    assert len(costs) == 4
    assert set(PAPER.moves) == {"hypercube", "nested", "ellipsoid"}


def test_elitism_speeds_the_best_up(cluster, organisms, evaluator):
    def gap(elitism):
        far = cluster(organisms=replace(organisms, points=organisms.points + 2), phase=Annealing())
        ends = [
            evolve(
                far,
                evaluator,
                np.random.default_rng(seed),
                elitism=elitism,
                moves=("hypercube",),
                iterations=40,
            )
            for seed in range(5)
        ]
        return np.median([5000 - states[-1].organisms.best_fitness for states in ends])

    assert gap(True) < gap(False) / 2


def test_the_local_prior_shrinks_with_the_cluster(cluster, evaluator, twins, rng):
    states = evolve(cluster(phase=Annealing()), evaluator, rng, iterations=200, antipodal=False)
    early, late = (states[i].own_prior(twins.traits.space).half_widths for i in (2, -1))
    assert (late < early / 10).all()


@pytest.mark.parametrize(
    ("local_priors", "shared", "confined"),
    [(True, None, True), (False, None, False), (True, Box(np.zeros(2), np.full(2, 6.0)), False)],
)
def test_a_local_prior_confines_until_it_is_shared(
    local_priors, shared, confined, cluster, organisms, evaluator, twins, rng
):
    state = cluster(
        organisms=organisms[:1],
        phase=Annealing(),
        stale=False,
        metric=twins.METRIC,
        shared_prior=shared,
    )
    rules = replace(
        PAPER, local_priors=local_priors, antipodal=False, moves=("nested",), iterations=10
    )
    box = advance(state, evaluator, rules, rng)
    box = replace(box, organisms=state.organisms).own_prior(twins.traits.space)
    for _ in range(5):
        advance(state, evaluator, rules, rng)
    assert box.contains(np.array(twins.asked), twins.traits.space).all() == confined


def test_a_local_prior_straddles_a_seam(organisms):
    circle = make_space([(0, 10), (0, 10)], periodic=[0])
    pair = replace(organisms[:2], points=np.array([[9.9, 5.0], [0.1, 5.0]]))
    box = local_prior(pair, np.full(2, 0.01), circle)
    assert box.contains(np.array([[0.0, 5.0], [9.95, 5.0], [5.0, 5.0]]), circle).tolist() == [
        True,
        True,
        False,
    ]


def test_newton_steps_reach_the_summit_for_a_fraction_of_the_polish(cluster, evaluator, twins, rng):
    costs = []
    for changes in {}, {"phase": Polishing()}:
        twins.asked.clear()
        probe = to_the_end(cluster(**changes), evaluator, rng)
        assert isinstance(probe, Probe)
        assert probe.peak.value == pytest.approx(twins.HEIGHT, abs=1e-4)
        costs.append(len(twins.asked))
    assert costs[0] < costs[1] / 4


def test_newton_steps_find_a_peak_on_a_wall(cluster, organisms, evaluator, twins, rng):
    twins.CENTRE = np.array([6.02, 1.0])
    start = cluster(organisms=replace(organisms[:1], points=np.array([[5.9, 0.9]])))
    peak = to_the_end(start, evaluator, rng).peak
    assert peak.point == pytest.approx([6.0, 1.0 - 0.99 * 0.02], abs=1e-5)
    assert len(twins.asked) < 100


@pytest.mark.parametrize("start", [[2.0, 0.3], [6.0, 3.0]], ids=["inside", "on a wall"])
def test_after_a_long_move_one_side_gives_the_slope(start, evaluator, twins):
    start = np.array(start)
    value, costs = evaluator(start[None])[0], []
    for last_move in None, np.array([0.5, 0.5]):
        twins.asked.clear()
        step = newton.step(start, value, twins.METRIC, evaluator, last_move)
        assert step.fitness.max() == pytest.approx(twins.HEIGHT, abs=1e-3 * (twins.HEIGHT - value))
        costs.append(len(twins.asked))
    assert costs[1] <= costs[0] - 2 * (start[0] < 6)


@pytest.mark.parametrize(
    ("sigmas", "shortfall", "ends"), [(1.0, 0.0, True), (3.0, 0.0, False), (1.0, 50.0, False)]
)
def test_a_jump_ends_at_a_known_fit_unless_it_is_higher(
    sigmas, shortfall, ends, cluster, twins, rng
):
    twins.traits = replace(twins.traits, subtracts=True, family_axis=0)
    beside = twins.CENTRE + sigmas * np.array([twins.METRIC[0, 0] ** -0.5, 0.0])
    known = Known(np.array([9]), beside[None], np.array([twins.HEIGHT + 1e-6 - shortfall]))
    end = to_the_end(cluster(known=known, purpose=Purpose("jump", 0)), Evaluator(twins), rng)
    assert (isinstance(end, Peak) and end.same_as == 9) if ends else isinstance(end, Probe)


def test_a_cluster_on_a_known_slope_gives_up_at_once(cluster, evaluator, twins, rng):
    known = Known(np.array([9]), twins.CENTRE[None], np.array([twins.HEIGHT]))
    peak = to_the_end(cluster(known=known), evaluator, rng)
    assert isinstance(peak, Peak)
    assert (peak.same_as, peak.population) == (9, 12)
    assert len(twins.asked) < 20


def test_a_crawl_far_below_the_best_mode_ends_early(cluster, organisms, rng):
    def ridge(points):
        x, y = points.T
        return -1000 + x - 1e8 * (y - np.sin(x)) ** 2

    def cost(best):
        evaluator = Evaluator(FunctionProblem(ridge, [(-6, 6)] * 2, vectorized=True))
        start = replace(organisms[:1], points=np.zeros((1, 2)))
        known = Known(np.array([9]), np.array([[-5.0, -5.0]]), np.array([best]))
        phase = Polishing(ascents=MOST_ASCENTS)
        state = cluster(organisms=start, known=known, phase=phase, scale=np.full(2, 1e-3))
        steps = 0
        while isinstance(state, Cluster) and steps < 2000:
            state, steps = advance(state, evaluator, PAPER, rng), steps + 1
        return steps

    assert cost(best=0.0) < cost(best=-1000.0) / 3
