"""A caller's orders to the pool. Values come back point by point, in whatever order they end."""

import itertools
import uuid
from collections.abc import Iterator
from typing import Any

import numpy as np
import ray
from msgspec.structs import replace

from likelihood.records import Array, pack, unpack
from likelihood.service.evaluator import Allowance
from likelihood.service.protocol import Batch, Delivery, Errand, Part


def keys_of(batch: Batch) -> list[bytes]:
    """For each point, a name for what is asked of it."""
    return [batch.kind + point.tobytes() for point in batch.points]


class Orders:
    def __init__(self, service: Any, allowance: Allowance) -> None:
        self._service, self._allowance = service, allowance
        self._caller, self._numbers = uuid.uuid4().hex, itertools.count()
        self._unsent: list[Batch] = []
        self._open: dict[int, tuple[Batch, dict[int, bytes]]] = {}
        """By number, each batch and the keys of its rows that have not been answered."""
        self._awaited: set[bytes] = set()
        self.room = 0
        """The further points that the pool would like to have waiting."""
        self.last = Delivery()

    def __bool__(self) -> bool:
        return bool(self._open)

    @property
    def are_unsent(self) -> bool:
        return bool(self._unsent)

    def place(self, batch: Batch, keys: list[bytes], known: dict[bytes, Array]) -> None:
        """Pay for the points that are neither `known` nor on order, or raise `BudgetSpent`."""
        rows = {key: row for row, key in enumerate(keys)}
        rows = {key: row for key, row in rows.items() if not (key in known or key in self._awaited)}
        if not rows:
            return
        self.room = min(self.room, 0)  # It is not known again until the service has answered.
        self._allowance.spend(len(rows) * batch.price)
        batch = replace(batch, points=batch.points[list(rows.values())], number=next(self._numbers))
        self._open[batch.number] = batch, dict(enumerate(rows))
        self._awaited.update(rows)
        self._unsent.append(batch)

    def exchange(self, errand: Errand) -> Iterator[tuple[Batch, Part, list[bytes]]]:
        """Send the new orders, and give the parts that have come, with their batches and keys."""
        message, self._unsent = pack(self._unsent), []
        reply = self._service.exchange.remote(self._caller, message, errand)
        self.last = delivery = unpack(ray.get(reply), Delivery)
        self.room = delivery.room
        self._allowance.refund(delivery.unevaluated)
        for part in delivery.parts:
            batch, unanswered = self._open[part.batch]
            keys = [unanswered.pop(row) for row in part.start + np.arange(len(part.values))]
            self._awaited.difference_update(keys)
            if not unanswered:
                del self._open[part.batch]
            yield batch, part, keys
        if delivery.is_cut:
            self._open, self._awaited = {}, set()
