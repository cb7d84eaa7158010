"""The Ray shell around the coordinator's logic."""

import time
from collections.abc import Callable
from functools import wraps
from typing import Any

import ray
from msgspec import Struct

from colony.coordination import coordinator
from colony.coordination.state import Colony
from colony.plans import AnyColony
from colony.protocol.messages import Report
from likelihood.failure import Failure
from likelihood.records import pack, unpack
from likelihood.service.shipping import Shipment, land

RESEND_SECONDS = 3.0
"""An actor with work that has been silent for this long is sent its mail again."""


class Pulse(Struct, frozen=True):
    """The state of things, for the supervisor."""

    busy: dict[int, int]
    """The slots that have work, each with the evaluations that it has reported."""
    waiting: int
    paused: bool
    """Whether nothing is left to do, or the budget lets no actor go on."""
    failure: Failure | None
    colony: AnyColony | None


def _reporting_faults(method: Callable[..., None]) -> Callable[..., None]:
    """Nobody waits for these calls, so an error in one would stall the search without a word."""

    @wraps(method)
    def guarded(self: "CoordinatorActor", *arguments: Any) -> None:
        try:
            method(self, *arguments)
        except Exception as error:
            self.fail(pack(Failure.of(error)))

    return guarded


class CoordinatorActor:
    def __init__(self, policies: Shipment, service: Any) -> None:
        self._policies, self._service = land(policies), service

    def load(self, colony: bytes) -> None:
        self._colony: Colony = unpack(colony, AnyColony)
        self._colony.history.migrations, self._colony.calls = [], []
        self._actors: dict[int, Any] = {}
        self._greetings: dict[int, tuple] = {}
        self._sent: dict[int, int] = {}
        self._contact_at: dict[int, float] = {}
        self._starved: set[int] = set()
        self._failure: Failure | None = None

    @_reporting_faults
    def connect(self, index: int, actor: Any, placement: str) -> None:
        """Start an actor from the slot's last report."""
        state = pack((coordinator.revive(self._colony, index), self._colony.rules))
        myself = ray.get_runtime_context().current_actor
        self._actors[index] = actor
        self._greetings[index] = state, placement, myself, self._service
        self._send(index)

    def disconnect(self, last_reports: dict[int, bytes | None]) -> None:
        for index in last_reports:
            self._actors.pop(index, None)
            self._starved.discard(index)
        for report in filter(None, last_reports.values()):
            self.hear(report)

    @_reporting_faults
    def hear(self, message: bytes) -> None:
        report, colony = unpack(message, Report), self._colony
        index = report.slot.index
        if index >= len(colony.posts):
            return
        before = colony.posts[index].reported
        coordinator.hear(colony, report, self._policies)
        if colony.posts[index].reported is before:
            return
        self._greetings.pop(index, None)
        self._contact_at[index] = time.monotonic()
        (self._starved.add if report.reason == "starved" else self._starved.discard)(index)
        self._send_new_orders()
        if (self._starved or colony.posts[index].job is None) and self._paused():
            self._service.ring.remote()

    def fail(self, failure: bytes) -> None:
        self._failure = self._failure or unpack(failure, Failure)
        self._service.ring.remote()

    @_reporting_faults
    def resize(self, capacity: int, least_effort: float, spare_workers: int) -> None:
        self._colony.least_effort, self._colony.spare_workers = least_effort, spare_workers
        coordinator.resize(self._colony, capacity)
        self._send_new_orders()

    def pulse(self, with_colony: bool, after: object = None) -> bytes:
        """Ray runs this once `after` is ready. Calls and migrations are handed over once."""
        colony, overdue = self._colony, time.monotonic() - RESEND_SECONDS
        busy = {
            index: post.reported.tally.evaluations
            for index, post in enumerate(colony.posts)
            if post.job is not None or post.outbox
        }
        for index in busy.keys() & self._actors.keys():
            if self._contact_at[index] < overdue:
                self._send(index)
        waiting, snapshot = len(colony.plan.waiting), colony if with_colony else None
        packed = pack(Pulse(busy, waiting, self._paused(), self._failure, snapshot))
        if with_colony:
            colony.history.migrations, colony.calls = [], []
        return packed

    def _paused(self) -> bool:
        if not self._starved:
            return coordinator.finished(self._colony)
        posts = self._colony.posts
        return all(index in self._starved or posts[index].job is None for index in self._actors)

    def _send_new_orders(self) -> None:
        for index in [index for index, post in enumerate(self._colony.posts) if post.outbox]:
            post = self._colony.posts[index]
            issued = post.reported.applied + len(post.outbox)
            if index in self._actors and issued > self._sent[index]:
                self._send(index)

    def _send(self, index: int) -> None:
        actor, mail = self._actors[index], coordinator.mail(self._colony, index)
        if index in self._greetings:
            actor.begin.remote(*self._greetings[index])
        actor.deliver.remote(pack(mail))
        self._sent[index] = mail.acknowledged + len(mail.orders)
        self._contact_at[index] = time.monotonic()
