"""Another program can read every message and checkpoint with the msgpack package alone."""

import hashlib
import json
from pathlib import Path
from typing import get_args

import msgpack
import numpy as np
import pytest
from msgspec.structs import replace

import colony
from colony.migration import Reheat, Retire
from colony.protocol.cluster import Phase
from colony.protocol.jobs import Job, Outcome
from colony.protocol.messages import Order, Parcel, Receipt
from colony.runtime import inline
from likelihood.problem import Region
from likelihood.records import pack
from likelihood.service.protocol import Answer, Batch, Status
from likelihood.service.views import View
from tests.colony.plans.bumps import Spikes
from tests.support.problems import (
    HIMMELBLAU_PEAKS,
    SQUARE,
    assert_peaks,
    himmelblau,
    new_colony,
    vectorized,
)


def decode(data):
    """All that `docs/reference/results.md` says a reader needs."""

    def extension(code, raw):
        if code == 2:
            return json.loads(raw)
        assert code == 1
        dtype, shape, buffer = msgpack.unpackb(raw)
        return np.frombuffer(buffer, dtype).reshape(shape)

    return msgpack.unpackb(data, ext_hook=extension, strict_map_key=False)


def read_checkpoint(path):
    envelope = decode(path.read_bytes())
    assert hashlib.sha256(envelope["body"]).digest() == envelope["sha256"]
    return envelope["format"], decode(envelope["body"])


def tags(tree):
    if isinstance(tree, dict):
        return tags(list(tree.values())) | ({tree["type"]} if "type" in tree else set())
    return set().union(*map(tags, tree)) if isinstance(tree, list) else set()


def meddling(view, rng):
    return [Reheat(view.clusters[0].id), Retire(view.clusters[-1].id)] * (view.round == 3)


def egg_crate(points):
    return np.cos(3 * points).sum(axis=1) - (points**2).sum(axis=1) / 20


class Laddered(Spikes):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.traits = replace(self.traits, reheated=True)

    def alternatives(self, point):
        return np.tile(point, (1, 2, 1))

    def ladder(self, point):
        return [self]


def test_every_kind_of_order_job_and_report(monkeypatch):
    seen, work, receive = set(), inline.actor.work, inline.actor.receive

    def step_by_step(slot, evaluator, rules, pause, operators):
        return work(slot, evaluator, rules, lambda: seen.update(tags(decode(pack(slot)))))

    def overhear(slot, mail):
        letter = decode(pack(mail))
        assert (letter["protocol"], letter["slot"]) == (mail.protocol, slot.index)
        seen.update(tags(letter))
        receive(slot, mail)

    def hear(state, report, policies, hear=inline.coordinator.hear):
        letter = decode(pack(report))
        assert letter["slot"]["rng"] == report.slot.rng.bit_generator.state
        seen.update(tags(letter))
        hear(state, report, policies)

    monkeypatch.setattr(inline.actor, "work", step_by_step)
    monkeypatch.setattr(inline.actor, "receive", overhear)
    monkeypatch.setattr(inline.coordinator, "hear", hear)
    usual = {"vectorized": True, "runtime": "inline", "seed": 1, "family": ("x", 12.0)}
    paper = {"preset": "paper", "iterations": 60, "climb_steps": 20, "organisms": 16}
    colony.search(
        himmelblau,
        SQUARE,
        migration=["stagnation", "balance", "prior-sharing", meddling],
        **usual | paper,
    )
    colony.search(himmelblau, SQUARE, patience=1, posterior=True, effective_samples=50, **usual)
    colony.search(egg_crate, SQUARE, vectorized=True, runtime="inline", seed=1, patience=2)
    colony.search(Spikes([[20, 0.6, 40]]), runtime="inline", seed=1, iterations=0)
    colony.search(lambda p: -(p**2).sum(1), SQUARE, gradient=lambda p: -2 * p, patience=1, **usual)
    colony.search(Laddered([[20, 0.6, 40]]), runtime="inline", seed=1, iterations=0)
    runtime, pooled = (
        inline.InlineRuntime(vectorized(himmelblau), []),
        new_colony(vectorized(himmelblau)),
    )
    runtime.load(pooled, np.inf)
    pooled.spare_workers = 8
    runtime.advance(np.inf)
    kinds = get_args(Job | Outcome | Order | Phase | Parcel | Receipt)
    assert seen >= {kind.__struct_config__.tag for kind in kinds}


def test_the_services_messages():
    points = np.arange(6.0).reshape(3, 2)
    batch = decode(pack(Batch(View(points), points, region=Region("all", *points[:2]))))
    assert batch["points"].tolist() == batch["view"]["signals"].tolist() == points.tolist()
    assert (batch["method"], batch["region"]["gate"]) == ("log_likelihood", -np.inf)
    assert decode(pack(Answer(points[:, 0])))["values"].tolist() == [0, 2, 4]
    assert decode(pack(Status(7, 1, 1, [0], {1: "died"}, [], None)))["failed"] == {1: "died"}


def test_a_new_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr("colony.session.reporting.report_sitting", lambda *_, **__: None)
    colony.search(
        himmelblau, SQUARE, vectorized=True, runtime="inline", seed=1, patience=2, out=tmp_path
    )
    number, body = read_checkpoint(tmp_path / "checkpoint.msgpack")
    assert (number, body["search"]["plan"]["type"]) == (3, "peaks")
    assert_peaks([mode["point"] for mode in body["search"]["archive"]["modes"]], HIMMELBLAU_PEAKS)


@pytest.mark.parametrize(
    "path",
    sorted(Path(__file__).parent.glob("*/*/checkpoint.msgpack")),
    ids=lambda p: "/".join(p.parts[-3:-1]),
)
def test_a_stored_checkpoint_of_each_plan(path):
    number, body = read_checkpoint(path)
    assert str(number) == path.parts[-3]
    spent = sum(
        body[stage]["tally"]["evaluations"] for stage in ("search", "sampling") if body[stage]
    )
    assert spent == json.loads(path.with_name("result.json").read_text())["evaluations"]
