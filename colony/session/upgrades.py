"""Upgrading the checkpoints of earlier formats, as plain maps, one format at a time."""

from collections import defaultdict
from functools import partial
from itertools import zip_longest
from typing import Any

import msgpack
import numpy as np

from colony.posterior import UNSETTLED_ERROR
from colony.posterior.trace import LEVELS
from likelihood.records import Array, pack, unpack

Map = dict[str, Any]

_RENAMED = {"errand": "purpose", "stake": "value_alone"}
_COUNTERS = {"jump": "jump_rounds", "refit": "refits", "review": "reviews", "retrial": "retrials"}
_STOPPED = "Not converged: sampling was stopped early; its samples and weight may be wrong."


def upgrade(body: bytes, format: int) -> bytes:
    """Bring the body of a checkpoint from its format to the present one."""
    for step in (_from_format_1, _from_format_2)[format - 1 :]:
        body = msgpack.packb(step(body))
    return body


def _from_format_2(body: bytes) -> Map:
    """Format 2 kept a source's phase in flags. Its earliest files lack some, which count as 0."""
    checkpoint = msgpack.unpackb(body, strict_map_key=False, object_hook=_with_levels)
    plan, traits = checkpoint["search"]["plan"], checkpoint["search"]["traits"]
    if plan["type"] == "sources":
        edits = [(edit["source"], edit["coordinate"]) for edit in plan["edits"]]
        plan |= _closed({"edits": np.reshape(edits, (-1, 2))})
        if plan.get("due") is None:
            plan["due"] = [source["id"] for source in plan["sources"]]
        for source in plan["sources"]:
            flags = defaultdict(int, source)
            phases = {
                "resting": flags["rests"],
                "new": traits.get("alternatives_cost") and not flags["reappraised"],
                "reappraised": flags["has_alternatives"],
                "likely_jumps": not flags["jumped"],
                "other_jumps": source["jumps"] is not None,
            }
            source["phase"] = next(filter(phases.get, phases), "jumped")
            source["attempts"] = {task: flags[counter] for task, counter in _COUNTERS.items()}
            source["turnover"] = flags["tenure"]
    return checkpoint


def _with_levels(record: Map) -> Map:
    """The samples of format 2 did not keep their heights."""
    if record.keys() != {"blocks", "repeats"}:
        return record
    blocks = [
        np.pad(_opened(rows), ((0, 0), (0, LEVELS)), constant_values=np.nan)
        for rows in record["blocks"]
    ]
    return record | _closed({"blocks": blocks})


def _from_format_1(body: bytes) -> Map:
    subtracts = msgpack.unpackb(body)["search"]["traits"]["subtracts"]
    checkpoint = msgpack.unpackb(body, object_hook=partial(_upgrade_record, subtracts))
    for colony in filter(None, [checkpoint["search"], checkpoint["sampling"]]):
        rules = colony["rules"]
        paper = rules["preset"] == "paper"
        rules |= {"one_population": paper, "newton_climb": not paper}
        colony["plan"] = _plan(colony)
    return checkpoint


def _upgrade_record(subtracts: bool, record: Map) -> Map:
    """Called on each map, innermost first. Keys that format 2 lacks are ignored on reading."""
    if record.get("type") == "cluster":
        record["phase"] = _phase(record)
    elif record.get("type") == "survey":
        record["by_family"] = subtracts
    elif record.get("type") == "sampled":
        record["modes"] = list(map(partial(_sampled_mode, record["group"]), record["modes"]))
    elif record.get("type") == "sampling":
        record = _sampling(record)
    return {_RENAMED.get(key, key): value for key, value in record.items()}


def _sampling(job: Map) -> Map:
    """Format 1 ran Markov chains. Sampling starts again, and their samples stand in meanwhile."""
    modes = []
    for target, mode in zip_longest(job["targets"], job["modes"]):
        trace = _opened(mode["chains"]["trace"]) if mode else np.empty((0, 0, 0))
        size, estimate = len(_opened(target["point"])), mode["estimate"] if trace.size else {}
        if estimate:
            if np.isnan(estimate["log_evidence"]):
                ratios = _opened(mode["chains"]["draw_ratios"])
                mean = float(np.logaddexp.reduce(ratios) - np.log(len(ratios)))
                estimate |= {"log_evidence": mean, "log_evidence_error": UNSETTLED_ERROR}
            estimate["log_evidence"] -= job["log_volume"]
        rows = np.delete(trace.swapaxes(0, 1), [size, size + 1, -1], axis=2) if estimate else trace
        verdict = {"estimate": estimate, "converged": False, "warning": _STOPPED}
        modes.append({"target": target, "trace": _trace(rows), **verdict})
    group, error = job["targets"][0]["group"], job["log_volume_error"]
    inherited = {"type": "sampled", "group": group, "modes": modes, "log_volume_error": error}
    kept = {key: job[key] for key in ("type", "targets", "effective_samples")}
    return kept | {"inherited": inherited if job["modes"] else None}


def _sampled_mode(group: int, mode: Map) -> Map:
    """Format 1 kept points, which are offsets from the origin."""
    points, extras = _opened(mode["points"]), _opened(mode["extras"])
    origin = np.zeros(points.shape[-1])
    target = {"mode": mode["mode"], "group": group, "log_likelihood": 0.0}
    target |= _closed({"point": origin, "covariance": np.diag(origin)})
    return mode | {"target": target, "trace": _trace(np.concatenate([points, extras], axis=-1))}


def _trace(chains: Array) -> Map:
    rows = np.concatenate(chains) if chains.size else chains
    return _closed({"blocks": [rows], "repeats": [np.ones(len(rows), int)]}) if rows.size else {}


def _opened(array: msgpack.ExtType) -> Array:
    return unpack(msgpack.packb(array), Array)


def _closed(record: Map) -> Map:
    return msgpack.unpackb(pack(record))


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
