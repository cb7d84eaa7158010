"""An inline schedule that delays, drops and repeats messages, and crashes actors, from a seed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from colony.coordination import coordinator
from colony.coordination.migration import Policy
from colony.coordination.state import Colony
from colony.plans import AnyColony
from colony.protocol import slot as logic
from colony.protocol.cluster import Cluster
from colony.protocol.messages import Adopt, Assign, Mail, Report
from colony.refinement.peak import Probe
from likelihood.problem import Problem
from likelihood.records import clone, pack, unpack
from likelihood.service.evaluator import Evaluator


@dataclass(frozen=True)
class Faults:
    """Chances for each message, or for each event in the case of crashes."""

    loss: float = 0.1
    repetition: float = 0.1
    longest_delay: int = 12
    """In events."""
    cluster_crash: float = 0.01
    coordinator_crash: float = 0.003


class FaultySchedule:
    def __init__(
        self,
        colony: Colony,
        problem: Problem,
        policies: Sequence[Policy],
        faults: Faults,
        seed: int,
    ) -> None:
        self.colony, self._policies, self._faults = colony, policies, faults
        self._rng = np.random.default_rng(seed)
        self._evaluator = Evaluator(problem)
        self.slots = [coordinator.revive(colony, index) for index in range(len(colony.posts))]
        self._saved, self._now = clone(colony, AnyColony), 0
        self._in_flight: list[tuple[int, type, bytes]] = []

    def step(self) -> None:
        """One event: a random actor works and is written to, and the mail that is due arrives."""
        rng, faults = self._rng, self._faults
        self._now += 1
        index = int(rng.integers(len(self.slots)))
        if rng.random() < faults.cluster_crash:
            self.slots[index] = coordinator.revive(self.colony, index)
        if rng.random() < faults.coordinator_crash:
            self._roll_back()
        elif rng.random() < 0.05:
            self._saved = clone(self.colony, AnyColony)
        slot = self.slots[index]
        reason = logic.work(slot, self._evaluator, self.colony.rules, lambda: rng.random() < 0.1)
        self._post(Report, logic.report(slot, reason))
        self._post(Mail, pack(coordinator.mail(self.colony, index)))
        due = [letter for letter in self._in_flight if letter[0] <= self._now]
        self._in_flight = [letter for letter in self._in_flight if letter[0] > self._now]
        for _, kind, data in due:
            message = unpack(data, kind)
            if isinstance(message, Mail):
                logic.receive(self.slots[message.slot], message)
            else:
                coordinator.hear(self.colony, message, self._policies)

    def _roll_back(self) -> None:
        lives = [post.reported.life for post in self.colony.posts]
        self.colony = clone(self._saved, AnyColony)
        for index, life in enumerate(lives):
            self.colony.posts[index].reported.life = life
            self.slots[index] = coordinator.revive(self.colony, index)

    def _post(self, kind: type, data: bytes) -> None:
        rng, faults = self._rng, self._faults
        for _ in range(1 + (rng.random() < faults.repetition)):
            if rng.random() >= faults.loss:
                delay = int(rng.integers(faults.longest_delay + 1))
                self._in_flight.append((self._now + delay, kind, data))

    def audit(self) -> None:
        """Raise unless every organism that was born and has not retired has exactly one owner."""
        colony, owned, ending = self.colony, Counter[int](), 0
        for post in colony.posts:
            jobs = [post.reported.job, *(o.job for o in post.outbox if isinstance(o, Assign))]
            for job in jobs:
                if isinstance(job, Cluster):
                    owned.update(job.organisms.ids.tolist())
                elif isinstance(job, Probe):
                    ending += job.peak.population
            for order in post.outbox:
                if isinstance(order, Adopt):
                    owned.update(order.organisms.ids.tolist())
        held = Counter(
            organism
            for slot in self.slots
            if isinstance(slot.job, Cluster)
            for organism in slot.job.organisms.ids.tolist()
        )
        if twice := [organism for count in (owned, held) for organism, n in count.items() if n > 1]:
            raise AssertionError(f"organisms {twice} have two owners")
        if missing := colony.born - colony.retired - len(owned) - ending:
            raise AssertionError(f"{missing} organisms have no owner")
