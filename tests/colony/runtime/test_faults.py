"""Ownership under any schedule. `ops.benchmarks.cluster.ownership` runs a thousand of these."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from colony.coordination import coordinator, transfers
from colony.protocol import slot
from colony.runtime.simulated import Faults, SimulatedRuntime
from likelihood.records import pack
from tests.support.problems import (
    HIMMELBLAU_PEAKS,
    assert_peaks,
    himmelblau,
    new_colony,
    vectorized,
)
from tests.support.schedules import FAULTS, play


@settings(max_examples=15)
@given(
    seed=st.integers(0, 2**32),
    loss=st.floats(0, 0.5),
    repetition=st.floats(0, 0.9),
    latency=st.floats(0, 1000),
    crash=st.floats(0, 0.03),
)
def test_every_organism_has_one_owner(seed, loss, repetition, latency, crash):
    schedule = play(seed, Faults(latency, 0.25, 5, loss, repetition, crash, crash / 3), events=600)
    assert schedule.colony.born > 0


def test_the_search_finishes_despite_the_faults():
    colony = play(1, FAULTS, events=20_000).colony
    assert coordinator.finished(colony)
    assert_peaks(colony.archive.known.points, HIMMELBLAU_PEAKS)


def test_the_audit_notices_a_lost_parcel(monkeypatch):
    monkeypatch.setattr(transfers, "forward", lambda colony, cargo: None)
    with pytest.raises(AssertionError, match="no owner"):
        play(0, FAULTS, events=2000)


def test_the_audit_notices_an_order_obeyed_twice(monkeypatch):
    forward = transfers.forward
    monkeypatch.setattr(transfers, "forward", lambda *args: (forward(*args), forward(*args)))
    with pytest.raises(AssertionError, match="two owners"):
        play(0, FAULTS, events=2000)


def test_mail_of_another_release_is_refused():
    schedule = play(0, FAULTS, events=1)
    mail = slot.Mail(0, 0, 0, [], protocol=slot.PROTOCOL + 1)
    with pytest.raises(slot.SearchError, match="different releases"):
        slot.receive(schedule.slots[0], mail)


def trial(faults, seed=1):
    problem = vectorized(himmelblau)
    runtime = SimulatedRuntime(problem, [], faults)
    runtime.load(new_colony(problem, seed, patience=2), np.inf)
    runtime.advance(np.inf)
    assert_peaks(runtime.colony.archive.known.points, HIMMELBLAU_PEAKS)
    return runtime.colony


def test_a_faulty_schedule_repeats_exactly():
    assert pack(trial(FAULTS)) == pack(trial(FAULTS)) != pack(trial(Faults()))


def test_a_slow_actor_does_less_of_the_work():
    shares = []
    for faults in Faults(), Faults(slow_share=0.25, slowdown=100):
        colony = trial(faults)
        shares.append(min(post.reported.reports for post in colony.posts))
    assert shares[1] < shares[0]


def test_work_that_a_crash_loses_is_counted():
    colony = trial(Faults(crashes=0.3))
    assert colony.tally.evaluations > 1.2 * sum(colony.ledger.costs.values())
