"""The flags that format 2 kept of a source become its phase, and lose nothing."""

from pathlib import Path

import msgpack
import pytest

from colony.session.checkpoint import Checkpoint
from colony.session.upgrades import upgrade
from likelihood.records import unpack

STORED = Path(__file__).parent / "2" / "binary" / "checkpoint.msgpack"


def upgraded(flags, alternatives_cost=0, **plan):
    """The plan of a stored run, after its only source has been given these flags."""
    tree = msgpack.unpackb(msgpack.unpackb(STORED.read_bytes())["body"], strict_map_key=False)
    search = tree["search"]
    search["traits"]["alternatives_cost"] = alternatives_cost
    (source,) = search["plan"]["sources"]
    source |= {"jumped": False, "jumps": source["signal"]} | flags
    search["plan"] |= plan
    return unpack(upgrade(msgpack.packb(tree), 2), Checkpoint).search.plan


@pytest.mark.parametrize(
    ("flags", "alternatives_cost", "phase"),
    [
        ({}, 50, "new"),
        ({"has_alternatives": True}, 50, "new"),
        ({"reappraised": True, "has_alternatives": True}, 50, "reappraised"),
        ({"reappraised": True}, 50, "likely_jumps"),
        ({}, 0, "likely_jumps"),
        ({"jumped": True}, 0, "other_jumps"),
        ({"jumped": True, "jumps": None}, 0, "jumped"),
        ({"rests": True}, 50, "resting"),
    ],
)
def test_the_flags_give_the_phase(flags, alternatives_cost, phase):
    assert upgraded(flags, alternatives_cost).sources[0].phase == phase


def test_the_counts_and_the_edits_are_kept():
    counts = {"jump_rounds": 5, "refits": 7, "reviews": 2, "retrials": 1, "tenure": 3}
    edits = [{"source": 0, "coordinate": 0.9}, {"source": 4, "coordinate": 1.25}]
    plan = upgraded(counts | {"overshadowed": True}, edits=edits)
    (source,) = plan.sources
    assert source.attempts == {"jump": 5, "refit": 7, "review": 2, "retrial": 1}
    assert (source.turnover, source.overshadowed) == (3, True)
    assert plan.edits.tolist() == [[0, 0.9], [4, 1.25]]


@pytest.mark.parametrize(("stored", "due"), [(None, {0}), ([], set())])
def test_every_source_is_due_unless_the_checkpoint_says_which(stored, due):
    assert upgraded({}, due=stored).due == due
