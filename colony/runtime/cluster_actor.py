"""The Ray shell around one cluster's logic."""

import time
from typing import Any

import ray
from msgspec import Struct
from ray.exceptions import RayError, RayTaskError

from colony.evolution.rules import Rules
from colony.protocol import slot as logic
from colony.protocol.messages import Mail, Reason, Report, Slot
from likelihood.errors import SearchError
from likelihood.failure import Failure
from likelihood.records import pack, unpack
from likelihood.service import prints
from likelihood.service.client import Placement, ServiceEvaluator
from likelihood.service.shipping import Shipment, land

SLICE_SECONDS = 0.05
QUIET_SECONDS = 0.5
"""It reports at least this often, so that a crash loses little."""


class Farewell(Struct, frozen=True):
    report: bytes | None
    unused_lease: int


class ClusterActor:
    """It works in short slices, each sent to its own mailbox, so that mail gets in between."""

    def __init__(self, problem: Shipment, operators: Shipment) -> None:
        self._problem, self._failure = None, None
        try:
            self._problem, self._operators = land(problem), land(operators)
        except SearchError as error:
            self._failure = pack(Failure.of(error))
        self._slot: Slot | None = None
        self._scheduled = False
        self._reported_at = 0.0
        self._receipt: ray.ObjectRef | None = None
        self._share = 1.0

    def begin(self, state: bytes, placement: Placement, coordinator: Any, service: Any) -> None:
        """Take up a slot. It is safe to repeat."""
        slot, self._rules = unpack(state, tuple[Slot, Rules])
        if self._problem is None:
            coordinator.fail.remote(self._failure)
        elif self._slot is None or self._slot.life != slot.life:
            self._slot, self._coordinator, self._receipt = slot, coordinator, None
            self._myself = ray.get_runtime_context().current_actor
            self._evaluator = ServiceEvaluator(self._problem, service, placement)
            self._last_report = pack(Report(slot, "pause"))

    def deliver(self, mail: bytes) -> None:
        if self._slot is not None:
            try:
                logic.receive(self._slot, unpack(mail, Mail))
            except Exception as error:
                self._recover(error)
            if not self._scheduled:
                self.work()

    def work(self) -> None:
        self._scheduled = False
        if self._slot is None:
            return
        began = time.monotonic()

        def is_over() -> bool:
            return time.monotonic() >= began + SLICE_SECONDS

        try:
            reason = logic.work(self._slot, self._evaluator, self._rules, is_over, self._operators)
        except Exception as error:
            self._recover(error)
            return
        if self._report_due(reason):
            self._report(reason)
        if self._share < 1 and self._evaluator.placement != "pool":
            time.sleep(min(time.monotonic() - began, QUIET_SECONDS) * (1 / self._share - 1))
        if reason != "starved" and logic.busy(self._slot):
            self._scheduled = True
            self._myself.work.remote()

    def ping(self, placement: Placement, share: float) -> Placement:
        """Answered between slices, with where the likelihood runs. It may use `share` of a core."""
        self._share = share
        if self._slot is None:
            return placement
        if placement == "pool":
            self._evaluator.placement = placement
        return self._evaluator.placement

    def halt(self) -> bytes:
        prints.flush()
        slot, self._slot = self._slot, None
        if slot is None:
            return pack(Farewell(None, 0))
        self._evaluator.withdraw()
        return pack(Farewell(logic.report(slot, "pause"), self._evaluator.lease.left))

    def _recover(self, error: Exception) -> None:
        """A step that failed may have left the slot half changed.

        If it has only lost the service, mail starts it again. A fault in code would recur for ever.
        """
        self._slot = unpack(self._last_report, Report).slot
        self._slot.keeping.rows = []
        if isinstance(error, RayTaskError) or not isinstance(error, RayError):
            self._coordinator.fail.remote(pack(Failure.of(error, self._problem)))

    def _report_due(self, reason: Reason) -> bool:
        """A routine report is skipped while the last is unread, so that no backlog builds up."""
        assert self._slot is not None
        if reason in ("news", "starved") or not logic.busy(self._slot):
            return True
        if reason == "pause" and time.monotonic() - self._reported_at < QUIET_SECONDS:
            return False
        return self._receipt is None or bool(ray.wait([self._receipt], timeout=0)[0])

    def _report(self, reason: Reason) -> None:
        assert self._slot is not None
        self._last_report = logic.report(self._slot, reason)
        self._receipt = self._coordinator.hear.remote(self._last_report)
        self._reported_at = time.monotonic()
