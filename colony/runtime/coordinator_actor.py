"""The Ray shell around the coordinator's logic."""

import time
import traceback
from typing import Any

import ray
from msgspec import Struct

from colony.coordination import coordinator
from colony.coordination.state import Colony
from colony.runtime.messages import Report
from likelihood.records import pack, unpack
from likelihood.service.shipping import Shipment, land

RESEND_SECONDS = 3.0


class Pulse(Struct, frozen=True):
    finished: bool
    starved: bool
    failure: str | None
    colony: Colony | None


class CoordinatorActor:
    def __init__(self, policies: Shipment) -> None:
        self._policies = land(policies)

    def load(self, colony: bytes) -> None:
        self._colony: Colony = unpack(colony, Colony)
        self._colony.history.migrations = []
        self._actors: dict[int, Any] = {}
        self._sent: dict[int, int] = {}
        self._starved, self._failure = False, None
        self._resent_at = time.monotonic()

    def connect(self, index: int, actor: Any, placement: str, service: Any) -> None:
        """Start an actor from the slot's last report."""
        state = pack((coordinator.revive(self._colony, index), self._colony.rules))
        actor.begin.remote(state, placement, ray.get_runtime_context().current_actor, service)
        self._actors[index] = actor
        self._send(index)

    def disconnect(self, index: int, last_report: bytes | None) -> None:
        self._actors.pop(index, None)
        if last_report is not None:
            self.hear(last_report)

    def hear(self, message: bytes) -> None:
        try:
            report = unpack(message, Report)
            self._starved |= report.reason == "starved"
            coordinator.hear(self._colony, report, self._policies)
        except Exception:
            self.fail(f"the coordinator failed unexpectedly:\n{traceback.format_exc()}")
        self._send_new_orders()

    def fail(self, message: Any) -> None:
        self._failure = self._failure or message

    def resize(self, capacity: int, least_effort: float) -> None:
        self._colony.least_effort = least_effort
        coordinator.resize(self._colony, capacity)
        self._send_new_orders()

    def pulse(self, with_colony: bool) -> bytes:
        """The state of things. The colony's rows of the migration log are handed over once."""
        colony = self._colony
        if time.monotonic() - self._resent_at > RESEND_SECONDS:
            self._resent_at = time.monotonic()
            for index in self._actors:
                if colony.posts[index].job is not None or colony.posts[index].outbox:
                    self._send(index)
        finished = coordinator.finished(colony)
        pulse = pack(Pulse(finished, self._starved, self._failure, colony if with_colony else None))
        if with_colony:
            colony.history.migrations = []
        return pulse

    def _send_new_orders(self) -> None:
        for index, post in enumerate(self._colony.posts):
            issued = post.reported.applied + len(post.outbox)
            if post.outbox and index in self._actors and issued > self._sent[index]:
                self._send(index)

    def _send(self, index: int) -> None:
        mail = coordinator.mail(self._colony, index)
        self._sent[index] = mail.acknowledged + len(mail.orders)
        self._actors[index].deliver.remote(pack(mail))
