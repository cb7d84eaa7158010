"""The Ray shell around one cluster's logic."""

import time
from typing import Any

import ray
from msgspec import Struct
from ray.exceptions import RayError

from colony.evolution.rules import Rules
from colony.runtime import slot as logic
from colony.runtime.messages import Mail, Reason, Slot
from likelihood.errors import SearchError
from likelihood.records import pack, unpack
from likelihood.service.client import Placement, ServiceEvaluator
from likelihood.service.shipping import Shipment, land

SLICE_SECONDS = 0.05
QUIET_SECONDS = 1.0
"""It reports at least this often, so that a crash loses little."""


class Farewell(Struct, frozen=True):
    report: bytes | None
    unused_lease: int


class ClusterActor:
    """It works in short slices, each sent to its own mailbox, so that mail gets in between."""

    def __init__(self, shipment: Shipment) -> None:
        self._shipment = shipment
        self._evaluator: ServiceEvaluator | None = None
        self._slot: Slot | None = None
        self._scheduled = False
        self._reported_at = 0.0

    def begin(self, state: bytes, placement: Placement, coordinator: Any, service: Any) -> None:
        self._coordinator = coordinator
        self._myself = ray.get_runtime_context().current_actor
        try:
            if self._evaluator is None:
                self._evaluator = ServiceEvaluator(land(self._shipment), service, placement)
        except SearchError as error:
            coordinator.fail.remote(str(error))
            return
        self._evaluator.connect(service)
        if placement != "auto":
            self._evaluator.placement = placement
        self._slot, self._rules = unpack(state, tuple[Slot, Rules])

    def deliver(self, mail: bytes) -> None:
        if self._slot is not None:
            logic.receive(self._slot, unpack(mail, Mail))
            if not self._scheduled:
                self.work()

    def work(self) -> None:
        self._scheduled = False
        slot, deadline = self._slot, time.monotonic() + SLICE_SECONDS
        if slot is None or self._evaluator is None:
            return
        try:
            reason = logic.work(
                slot, self._evaluator, self._rules, lambda: time.monotonic() >= deadline
            )
        except RayError:
            return  # The service is gone. The supervisor will start everyone again.
        except Exception as error:
            known = isinstance(error, SearchError)
            self._coordinator.fail.remote(str(error) if known else _unexpected())
            return
        if reason != "pause" or time.monotonic() - self._reported_at > QUIET_SECONDS:
            self._report(slot, reason)
        if reason != "starved" and logic.busy(slot):
            self._scheduled = True
            self._myself.work.remote()

    def ping(self) -> str:
        """Answered between slices, with where the likelihood runs."""
        return self._evaluator.placement if self._evaluator else "auto"

    def halt(self) -> bytes:
        slot, self._slot = self._slot, None
        if slot is None or self._evaluator is None:
            return pack(Farewell(None, 0))
        return pack(Farewell(logic.report(slot, "pause"), self._evaluator.lease.left))

    def _report(self, slot: Slot, reason: Reason) -> None:
        self._coordinator.hear.remote(logic.report(slot, reason))
        self._reported_at = time.monotonic()


def _unexpected() -> str:
    import traceback

    return f"a cluster failed unexpectedly:\n{traceback.format_exc()}"
