import numpy as np
import pytest
from msgspec.structs import replace

from colony.evolution.habitat import Habitat
from colony.evolution.moves import MOVES
from colony.evolution.moves.crossover import crossover
from colony.evolution.moves.elitism import elitism
from colony.evolution.moves.uphill import uphill
from colony.evolution.organisms import Organisms
from colony.evolution.prior import Box
from colony.evolution.shape import marginal_sigma, metric_axes
from colony.plans import Paper
from likelihood.records import clone, pack

EVERY_MOVE = {**MOVES, "elitism": elitism, "uphill": uphill}


@pytest.fixture
def habitat(evaluator, twins):
    def make(heat=25.0, prior=None, **rules):
        axes = metric_axes(twins.METRIC, twins.traits.space, heat)
        rules = replace(Paper.defaults, **{"antipodal": False} | rules)
        return Habitat(evaluator, rules, heat, axes, prior)

    return make


@pytest.mark.parametrize("name", EVERY_MOVE)
class TestEveryMove:
    def test_keeps_ids_and_its_argument_and_only_climbs(self, name, organisms, habitat, twins, rng):
        start = organisms
        for _ in range(30):
            before = pack(organisms)
            moved = EVERY_MOVE[name](organisms, habitat(), rng)
            assert pack(organisms) == before
            assert (moved.ids == organisms.ids).all()
            assert (moved.fitness >= organisms.fitness).all()
            assert moved.fitness == pytest.approx(twins.log_likelihood(moved.points))
            organisms = moved
        assert organisms.fitness.sum() > start.fitness.sum()

    def test_stays_in_the_local_prior_and_its_cost(self, name, organisms, habitat, twins, rng):
        box = Box(twins.CENTRE, np.full(2, 0.25))
        for _ in range(10):
            count = len(twins.asked)
            organisms = EVERY_MOVE[name](organisms, habitat(heat=4000, prior=box), rng)
            assert len(twins.asked) - count <= 2 * (Paper.defaults.chain_steps + 1)
        assert abs(np.array(twins.asked) - twins.CENTRE).max() <= 0.25

    def test_repeats_from_a_seed(self, name, organisms, habitat, rng):
        twin = clone(rng)
        moved = EVERY_MOVE[name](organisms, habitat(), rng)
        assert pack(moved) == pack(EVERY_MOVE[name](organisms, habitat(), twin))

    def test_takes_a_lone_organism(self, name, organisms, habitat, rng):
        alone = organisms[:1]
        for _ in range(20):
            alone = EVERY_MOVE[name](alone, habitat(), rng)
        assert alone.best_fitness > organisms.fitness[0]


@pytest.mark.parametrize("name", ["hypercube", "nested", "ellipsoid"])
def test_competition_moves_only_the_weakest(name, organisms, habitat, rng):
    moved = MOVES[name](organisms, habitat(), rng)
    assert np.flatnonzero(moved.fitness != organisms.fitness).tolist() == [organisms.weakest]


def test_the_hypercube_shrinks_from_one_heated_sigma_to_a_hundredth(habitat, twins, rng):
    summit = Organisms(np.zeros(1, int), twins.CENTRE[None], np.array([twins.HEIGHT]))
    for _ in range(200):
        MOVES["hypercube"](summit, habitat(heat=25), rng)
    reach = abs(np.reshape(twins.asked, (200, 100, 2)) - twins.CENTRE).max(axis=(0, 2))
    assert reach == pytest.approx(np.sqrt(25 * 1e-4) / np.arange(1, 101), rel=0.05)


def test_the_ellipsoid_follows_the_contour_through_the_weakest(habitat, twins, rng):
    points = rng.multivariate_normal(twins.CENTRE, np.linalg.inv(twins.METRIC), 400)
    organisms = Organisms(np.arange(400), points, twins.log_likelihood(points))
    twins.asked.clear()
    for _ in range(50):
        MOVES["ellipsoid"](organisms, habitat(), rng)
    depths = twins.HEIGHT - twins.log_likelihood(np.array(twins.asked))
    # In two dimensions a uniform draw inside a contour is uniform in depth.
    share = depths / (twins.HEIGHT - organisms.fitness.min())
    assert np.quantile(share, [0.25, 0.5, 0.75]) == pytest.approx([0.25, 0.5, 0.75], abs=0.1)


def test_a_chain_roams_as_far_as_its_heat_allows(habitat, twins, rng):
    def typical_depth(heat):
        pair = Organisms(np.arange(2), np.tile(twins.CENTRE, (2, 1)), np.array([5000, -np.inf]))
        ends = [MOVES["nested"](pair, habitat(heat), rng).fitness[1] for _ in range(60)]
        return twins.HEIGHT - np.mean(ends)

    assert typical_depth(1) == pytest.approx(1, rel=0.4)
    assert typical_depth(100) == pytest.approx(100, rel=0.4)


@pytest.mark.parametrize("antipodal", [True, False])
def test_only_the_antipodal_proposal_reaches_the_mirror(antipodal, organisms, habitat, twins, rng):
    nearby = habitat(prior=Box(twins.CENTRE, np.ones(2)), antipodal=antipodal)
    reached = False
    for _ in range(40):
        organisms = MOVES["nested"](organisms, nearby, rng)
        reached |= (organisms.points[:, 0] < 0).any()
    assert reached == antipodal


def test_steps_follow_the_fisher_eigen_directions(habitat, rng):
    assert np.corrcoef(habitat().steps(5000, rng).T)[0, 1] == pytest.approx(0.99, abs=0.003)


def test_axes_survive_forty_decades_and_stop_at_the_prior(twins):
    space = twins.traits.space
    assert marginal_sigma(metric_axes(np.diag([1e40, 4.0]), space)) == pytest.approx(
        [1e-20, 0.495], rel=0.01
    )
    assert marginal_sigma(metric_axes(np.zeros((2, 2)), space)) == pytest.approx([12**0.5] * 2)


def test_elitism_moves_only_the_fittest(organisms, habitat, rng):
    moved = organisms
    for _ in range(10):
        moved = elitism(moved, habitat(), rng)
    assert np.flatnonzero(moved.fitness != organisms.fitness).tolist() == [organisms.elite]


def test_crossover_gives_the_weakest_the_better_genes_of_both(twins, evaluator):
    points = np.array([[3.0, 1.5], [5.0, -5.0]])
    natives = Organisms(np.arange(2), points, twins.log_likelihood(points))
    bred = crossover(natives, np.array([4.0, 1.0]), evaluator)
    assert bred.points.tolist() == [[3.0, 1.5], [3.0, 1.0]]
