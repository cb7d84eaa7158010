import re

import numpy as np
import pytest

from colony import InputError
from colony.coordination.migration.naming import POLICIES
from colony.migration import Islands

SOURCE = """
def plain(colony, rng, share=0.5):
    return share

class Keen:
    def __init__(self, zeal):
        self.zeal = zeal

    def __call__(self, colony, rng):
        return self.zeal

class Mute:
    pass

def blind(colony):
    pass
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "broken.py").write_text("def oops(:")
    return tmp_path


def test_built_in_policies_are_logged_by_the_names_that_make_them(folder):
    assert [POLICIES.name_of(POLICIES.make(name, folder)) for name in POLICIES.built_in] == list(
        POLICIES.built_in
    )
    entry = {"policy": "islands", "topology": [[0, 1]], "rate": 1}
    assert POLICIES.make(entry, folder) == Islands(((0, 1),), rate=1, migrants=np.int64(1))


@pytest.mark.parametrize(
    ("entry", "name", "answer"),
    [
        ("mine.py:plain", "plain", 0.5),
        ({"policy": "mine.py:plain", "share": 0.1}, "plain", 0.1),
        ({"policy": "mine.py:Keen", "zeal": 3}, "Keen", 3),
    ],
)
def test_a_users_function_or_class_gets_its_options(folder, entry, name, answer):
    policy = POLICIES.make(entry, folder)
    assert (POLICIES.name_of(policy), policy(None, None)) == (name, answer)


def islands(**options):
    return {"policy": "islands", **options}


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("altruist", "'altruist' is no policy; name one of none, altruism"),
        (3, "3 is no policy"),
        ({"rate": 1}, "does not say which policy"),
        ("absent.py:plain", "absent.py does not exist"),
        ("broken.py:oops", "broken.py raised SyntaxError"),
        ("mine.py:other", "defines no function or class 'other'"),
        ("mine.py:blind", "mine.py:blind cannot be called as (colony, rng)"),
        ("mine.py:Mute", "mine.py:Mute cannot be called"),
        ("mine.py:Keen", "zeal"),
        ({"policy": "mine.py:plain", "shar": 1}, 'unknown option "shar"; it takes share'),
        ({"policy": "none", "rate": 1}, 'none: unknown option "rate"; it takes none'),
        (
            {"policy": "altruism", "deficit": "5"},
            "altruism: deficit should be a valid number, not '5'",
        ),
        ({"policy": "altruism", "deficit": -1}, "should be greater than or equal to 0"),
        ({"policy": "balance", "tolerance": True}, "balance: tolerance should be a valid integer"),
        ({"policy": "stagnation", "rounds": 0}, "stagnation: rounds should be greater than"),
        (islands(rate=1.5), "islands: rate should be less than or equal to 1, not 1.5"),
        (islands(rate=float("nan")), "rate should be"),
        (islands(migrants=1.5), "migrants should be a valid integer"),
        (islands(copy="false"), "copy should be a valid boolean"),
        (islands(selection=1), "selection should be 'best', 'random' or 'worst', not 1"),
        (islands(replacement="best"), "replacement should be 'worst'"),
        (islands(topology="wheel"), "topology should be 'ring', 'full'"),
        (islands(topology=[[1, 1]]), "links cluster 1 to itself"),
        *(
            (islands(topology=graph), "islands: topology must be a name, or a list of [from, to]")
            for graph in (3, [], [0, 1], [[0, 1, -2]], [[0, -1]], [[0, 1.0]], ["01"], {"0": [1]})
        ),
    ],
)
def test_a_mistake_is_named_before_the_search(folder, entry, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        POLICIES.make(entry, folder)
