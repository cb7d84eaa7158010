"""What each built-in policy is for."""

import pytest

from colony.migration import (
    Altruism,
    Balance,
    Islands,
    NoMigration,
    PriorSharing,
    Share,
    Stagnation,
    Transfer,
)
from tests.colony.coordination.migration.views import cluster, links, orders, view


def test_none_leaves_even_a_lopsided_colony_alone():
    assert orders(NoMigration(), view([cluster(1, 900, 50), cluster(2, stagnation=9)])) == []


def test_altruism_sends_a_familys_fittest_to_breed_in_its_weakest_cluster():
    colony = view([cluster(1, 50), cluster(2, 100), cluster(3, 20)], cluster(4, 0))
    assert orders(Altruism(), colony) == [Transfer(2, 3, (200,), breed=True)]


@pytest.mark.parametrize(
    "family",
    [
        [cluster(1, 100), cluster(2, 96)],
        [cluster(1, 100), cluster(2, 60, heat=10)],
        [cluster(1, 100), cluster(2, 0, evolving=False)],
        [cluster(1, 100, size=1), cluster(2, 0)],
    ],
    ids=["close", "close for its heat", "polishing", "the leader is alone"],
)
def test_altruism_holds_back(family):
    assert orders(Altruism(), view(family)) == []


def test_priors_are_shared_from_each_leader_within_its_family():
    colony = view(
        [cluster(1, 5), cluster(2, 9), cluster(3, 1, evolving=False)],
        [cluster(4, 3), cluster(5, 2)],
        cluster(6),
    )
    assert orders(PriorSharing(), colony) == [Share(2, 1), Share(4, 5)]


def test_a_stagnant_cluster_swaps_its_weakest_with_a_lively_one():
    colony = view(cluster(1, stagnation=3), cluster(2, size=2, stagnation=2))
    assert orders(Stagnation(rounds=3), colony) == [
        Transfer(1, 2, (102, 103)),
        Transfer(2, 1, (201,)),
    ]
    assert orders(Stagnation(rounds=4), colony) == orders(Stagnation(rounds=2), colony) == []


def test_balance_evens_out_sizes_with_the_weakest():
    colony = view(cluster(1, size=2), cluster(2, size=5), cluster(3, size=8))
    assert orders(Balance(), colony) == [Transfer(3, 1, (305, 306, 307))]
    assert orders(Balance(tolerance=6), colony) == []


ARCHIPELAGO = view(
    [cluster(2, 1, at=(50, 0.02)), cluster(7, 3, at=(50, 0.3))], cluster(5, 2, at=(60, 0.98))
)


@pytest.mark.parametrize(
    ("topology", "expected"),
    [
        ("ring", [(2, 5), (5, 7), (7, 2)]),
        ("full", [(2, 5), (2, 7), (5, 2), (5, 7), (7, 2), (7, 5)]),
        ("family", [(2, 7), (7, 2)]),
        ("nearest", [(2, 5), (5, 2), (7, 2)]),  # scaled to the box, and across the seam
        ([[0, 2], [2, 1], [0, 3]], [(2, 7), (7, 5)]),
    ],
)
def test_island_topologies(topology, expected):
    assert links(Islands(topology, rate=1), ARCHIPELAGO) == expected


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, Transfer(2, 5, (200,), copy=True, replace=(503,))),
        ({"selection": "worst", "replacement": "none"}, Transfer(2, 5, (203,), copy=True)),
        ({"migrants": 9}, Transfer(2, 5, (200, 201, 202, 203), True, (503, 502, 501))),
        ({"migrants": 9, "copy": False}, Transfer(2, 5, (200, 201, 202), False, (503, 502, 501))),
    ],
)
def test_island_selection_and_replacement(options, expected):
    assert orders(Islands([(0, 1)], rate=1, **options), ARCHIPELAGO) == [expected]


def test_islands_draw_at_their_rate_and_spare_the_elite():
    policy = Islands([(0, 1)], "random", "random", rate=0.25)
    drawn = [order for seed in range(400) for order in orders(policy, ARCHIPELAGO, seed)]
    assert 75 < len(drawn) < 125
    assert {order.organisms[0] for order in drawn} == {200, 201, 202, 203}
    assert {order.replace[0] for order in drawn} == {501, 502, 503}
