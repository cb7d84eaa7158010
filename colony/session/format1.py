"""Upgrading a checkpoint of format 1, as plain maps. Arrays and random streams stay unopened."""

from functools import partial
from typing import Any

import msgpack

Map = dict[str, Any]

_RENAMED = {"errand": "purpose", "stake": "value_alone"}


def upgrade(body: bytes) -> bytes:
    subtracts = msgpack.unpackb(body)["search"]["traits"]["subtracts"]
    checkpoint = msgpack.unpackb(body, object_hook=partial(_upgrade_record, subtracts))
    for colony in filter(None, [checkpoint["search"], checkpoint["sampling"]]):
        rules = colony["rules"]
        paper = rules["preset"] == "paper"
        rules |= {"one_population": paper, "newton_climb": not paper}
        colony["plan"] = _plan(colony)
    return msgpack.packb(checkpoint)


def _upgrade_record(subtracts: bool, record: Map) -> Map:
    """Called on each map, innermost first. Keys that format 2 lacks are ignored on reading."""
    if record.get("type") == "cluster":
        record["phase"] = _phase(record)
    elif record.get("type") == "survey":
        record["by_family"] = subtracts
    return {_RENAMED.get(key, key): value for key, value in record.items()}


def _phase(cluster: Map) -> Map:
    """Format 1 kept it in counters."""
    if cluster["climb_steps"]:
        return {"type": "climbing", "steps_left": cluster["climb_steps"]}
    if cluster["iteration"] < cluster["iterations"]:
        return {"type": "annealing", "iteration": cluster["iteration"]}
    if cluster["newton_steps"] and cluster["polish"] is None:
        return {
            "type": "newton",
            "steps_left": cluster["newton_steps"],
            "pinned": cluster["pinned"],
        }
    return {"type": "polishing", "polish": cluster["polish"], "restarts": cluster["restarts"]}


def _plan(colony: Map) -> Map:
    """Format 1 kept every plan's state among the colony's own fields."""

    def taken(*names: str) -> Map:
        return {name: colony[name] for name in names}

    if colony["stage"] == "posterior":
        return {"type": "samples", "budget": colony["first_budget"], **taken("waiting", "sampled")}
    plan = {"budget": colony["first_budget"], "waiting": colony["waiting"]}
    if colony["rules"]["preset"] == "paper":
        return plan | {"type": "paper", "founded": colony["surveys"] > 0}
    if colony["traits"]["subtracts"]:
        fruitless = {region: count for region, count in enumerate(colony["barren"]) if count}
        plan |= taken("sources", "candidates", "edits")
        return plan | {"type": "sources", "fruitless": fruitless}
    plan["coverage"] = {"surveys": colony["surveys"], "fruitless": colony["barren"][0]}
    return plan | {"type": "peaks", "draws": colony["draws"], "low_peaks": colony["letdowns"]}
