"""What every built-in policy must do, with any of its options."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colony.coordination.migration.naming import POLICIES as NAMED
from colony.coordination.migration.vetting import vetted
from colony.migration import Altruism, Balance, Islands, Stagnation
from tests.colony.coordination.migration.views import cluster, orders, view
from tests.support.problems import himmelblau, run_inline, vectorized

ISLANDS = itertools.product(
    ["ring", "full", "family", "nearest", [(0, 1), (1, 0), (0, 1), (2, 0), (9, 0)]],
    ["best", "random", "worst"],
    ["worst", "random", "none"],
    [1.0],
    [1, 5],
    [True, False],
)
DEFAULTS = [kind() for kind in NAMED.built_in.values()]
POLICIES = [*DEFAULTS, Altruism(0), Balance(1), Stagnation(2, 50)]
POLICIES += itertools.starmap(Islands, ISLANDS)

CLUSTERS = st.fixed_dictionaries(
    {
        "best": st.sampled_from([-np.inf, -1e9, 0.0, 3.0, 400.0]),
        "size": st.integers(1, 9),
        "at": st.tuples(st.floats(0, 100), st.floats(0, 1)),
        "evolving": st.booleans(),
        "stagnation": st.integers(0, 3),
    }
)


@given(
    st.lists(st.lists(CLUSTERS, min_size=1, max_size=3), min_size=1, max_size=3), st.integers(0, 6)
)
def test_orders_are_possible_and_depend_only_on_the_view_and_the_stream(families, first):
    ids = itertools.count(1)
    colony = view(*([cluster(next(ids), **each) for each in family] for family in families))
    for policy in DEFAULTS + POLICIES[first::7]:
        before, given = dict(vars(policy)), orders(policy, colony)
        assert vetted(given, colony) == given
        assert orders(policy, colony) == given and vars(policy) == before


def test_each_can_be_sent_to_another_node():
    assert pickle.loads(pickle.dumps(POLICIES)) == POLICIES


@pytest.mark.parametrize(
    "policies",
    [*([policy] for policy in DEFAULTS), [Islands("full", copy=False), *DEFAULTS]],
    ids=[*map(NAMED.name_of, DEFAULTS), "composed"],
)
def test_a_search_accounts_for_every_organism(policies):
    problem = vectorized(himmelblau, family=("x", 20))
    colony = run_inline(problem, policies, iterations=45, chains=2, patience=1)
    assert not colony.warnings
    assert colony.born == colony.retired > 0
    assert colony.archive.modes[0].value == pytest.approx(0, abs=1e-5)
