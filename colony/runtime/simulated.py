"""An inline schedule with a real cluster's latency, slow actors, lost mail and crashes, by a seed.

It is a simulation of discrete events, whose unit of time is one evaluation on a sound actor.
"""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from colony.coordination import coordinator
from colony.coordination.migration import Policy
from colony.coordination.state import Colony
from colony.evolution.operators import BUILT_IN, Operators
from colony.plans import AnyColony
from colony.protocol import slot as logic
from colony.protocol.messages import Mail, Report
from colony.runtime.base import Runtime
from likelihood.problem import Problem
from likelihood.records import Array, clone, pack, unpack
from likelihood.service.evaluator import Budget, Evaluator

SLICE = 200
"""The evaluations after which an actor reads its mail and reports, whatever it is doing."""
PATIENCE, PATIENCE_LATENCIES = 1000.0, 10
"""After so long and so many latencies, mail is sent again, and a dead actor has been replaced."""
SAVES_A_LOSS = 15
"""How much more often the coordinator's state is saved than lost."""


@dataclass(frozen=True)
class Faults:
    latency: float = 0.0
    """The mean of a message's exponential delay."""
    slow_share: float = 0.0
    slowdown: float = 1.0
    """That share of the actors takes this many times as long."""
    loss: float = 0.0
    repetition: float = 0.0
    """These are chances for each message, and the rest for each report."""
    crashes: float = 0.0
    coordinator_crashes: float = 0.0

    @property
    def patience(self) -> float:
        return PATIENCE + PATIENCE_LATENCIES * self.latency

    def slowdowns(self, colony: Colony, rng: np.random.Generator) -> Array:
        """For each actor. Those that only climb the islands' hills are never slow."""
        count = colony.rules.clusters
        slow = rng.permutation(count)[: math.ceil(self.slow_share * count)]
        return np.where(np.isin(np.arange(len(colony.posts)), slow), self.slowdown, 1.0)


class SimulatedRuntime(Runtime):
    def __init__(
        self,
        problem: Problem,
        policies: Sequence[Policy],
        faults: Faults,
        operators: Operators = BUILT_IN,
    ) -> None:
        self._evaluator, self._policies, self._operators = Evaluator(problem), policies, operators
        self._faults, self._patience = faults, faults.patience

    def load(self, colony: Colony, budget: float) -> None:
        super().load(colony, budget)
        self._evaluator.allowance = self._budget = Budget(budget, colony.tally.evaluations)
        self._rng, self._saved = np.random.default_rng([colony.seed, 4]), clone(colony, AnyColony)
        self.slots = [coordinator.revive(colony, index) for index in range(len(colony.posts))]
        self._slowdowns = self._faults.slowdowns(colony, self._rng)
        self._now, self._numbers = 0.0, itertools.count()
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._working: set[int] = set()
        self._sent = [0] * len(self.slots)
        self._resend()

    def advance(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.finished and not self.starved and time.monotonic() < deadline:
            self.step()
        self.colony.tally.evaluations = self._budget.spent

    def step(self) -> None:
        """The next event."""
        self._now, _, event = heapq.heappop(self._events)
        self.colony.now = self._now
        event()

    def _after(self, delay: float, event: Callable[[], None]) -> None:
        heapq.heappush(self._events, (self._now + delay, next(self._numbers), event))

    def _post(self, arrive: Callable[[bytes], None], message: bytes, after: float = 0.0) -> None:
        rng, faults = self._rng, self._faults
        for _ in range(1 + (rng.random() < faults.repetition)):
            if rng.random() >= faults.loss:
                self._after(after + rng.exponential(faults.latency), partial(arrive, message))

    def _send(self, index: int) -> None:
        mail = coordinator.mail(self.colony, index)
        self._sent[index] = mail.acknowledged + len(mail.orders)
        self._post(self._deliver, pack(mail))

    def _resend(self) -> None:
        for index, post in enumerate(self.colony.posts):
            if post.job is not None or post.outbox:
                self._send(index)
        self._after(self._patience, self._resend)

    def _deliver(self, message: bytes) -> None:
        mail = unpack(message, Mail)
        logic.receive(self.slots[mail.slot], mail)
        if mail.slot not in self._working:
            self._work(mail.slot)

    def _work(self, index: int) -> None:
        """One slice. Its report leaves, and its actor goes on, once the slice's time has passed."""
        slot, budget, began = self.slots[index], self._budget, self._budget.spent
        self._working.add(index)
        reason = logic.work(
            slot,
            self._evaluator,
            self.colony.rules,
            lambda: budget.spent >= began + SLICE,
            self._operators,
        )
        took = (budget.spent - began) * float(self._slowdowns[index])
        if reason == "starved":
            self.starved = True
            for each in self.slots:  # As at a halt, everyone has a last word.
                coordinator.hear(
                    self.colony, unpack(logic.report(each, "pause"), Report), self._policies
                )
        elif self._rng.random() < self._faults.crashes:
            self._after(took + self._patience, partial(self._restart, index))
        else:
            self._post(self._hear, logic.report(slot, reason), after=took)
            self._after(took, partial(self._go_on, index))

    def _go_on(self, index: int) -> None:
        self._working.discard(index)
        if logic.busy(self.slots[index]):
            self._work(index)

    def _restart(self, index: int) -> None:
        lost, self.slots[index] = self.slots[index], coordinator.revive(self.colony, index)
        self.colony.tally.evaluations += (
            lost.tally.evaluations - self.slots[index].tally.evaluations
        )
        self._working.discard(index)
        self._send(index)

    def _hear(self, message: bytes) -> None:
        coordinator.hear(self.colony, unpack(message, Report), self._policies)
        chance = self._rng.random()
        if chance < self._faults.coordinator_crashes:
            self._roll_back()
        elif chance < SAVES_A_LOSS * self._faults.coordinator_crashes:
            self._saved = clone(self.colony, AnyColony)
        for index, post in enumerate(self.colony.posts):
            if post.reported.applied + len(post.outbox) > self._sent[index]:
                self._send(index)

    def _roll_back(self) -> None:
        lives = [post.reported.life for post in self.colony.posts]
        self.colony, self._sent = clone(self._saved, AnyColony), [0] * len(lives)
        for index, life in enumerate(lives):
            self.colony.posts[index].reported.life = life
            self.slots[index] = coordinator.revive(self.colony, index)
