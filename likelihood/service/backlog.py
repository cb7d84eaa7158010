"""The points that wait for a worker, and how their values find the way back to their callers."""

import asyncio
import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from likelihood.failure import Failure
from likelihood.records import Array
from likelihood.service.pace import OVERHEADS
from likelihood.service.protocol import Answer, Batch, Part

SHORTEST_CHUNK_SECONDS = 0.005
"""Anything shorter is mostly the cost of the call."""
LONGEST_CHUNK_SECONDS = 0.2
MOST_LANES = 1024


@dataclass(eq=False)
class Account:
    """One caller's orders, and what has come of them since it last asked."""

    unanswered: int = 0
    """In points."""
    parts: list[Part] = field(default_factory=list)
    is_cut: bool = False
    """Whether its points are no longer handed out."""
    unevaluated: int = 0
    """The price of those that no worker was given before that."""
    failure: Failure | None = None
    is_hungry: bool = False
    """Whether it would order more if the pool ran short of work."""
    news: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass(eq=False)
class Request:
    batch: Batch
    account: Account
    unanswered: int


@dataclass(eq=False)
class Chunk:
    """Rows of a request. Those that have been handed out before must be paid for again."""

    request: Request
    start: int
    stop: int
    repeated: bool = False
    strikes: int = 0

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def points(self) -> Array:
        return self.request.batch.points[self.start : self.stop]


def merged(chunks: list[Chunk]) -> Batch:
    """One call of a worker."""
    return replace(chunks[0].request.batch, points=np.vstack([each.points for each in chunks]))


class Backlog:
    """Requests take turns point by point, and spare ones wait until no other does."""

    def __init__(self) -> None:
        self._queue: list[tuple[bool, float, int, Chunk]] = []
        """A heap, by whether a chunk is spare, its turn, and its number."""
        self._numbers, self._turn = itertools.count(), 0.0
        self.waiting = self._unanswered = 0
        self._seconds_a_point: float | None = None
        self._shortest_call = self._cheapest_point = math.inf
        self._merges = True
        self.chunk_seconds = LONGEST_CHUNK_SECONDS
        """How long a chunk of several points is meant to take at most."""
        self.lanes = 1
        """The points that one call takes in about the time of a single one, as on a GPU."""

    @property
    def demand(self) -> int:
        """How many workers the unanswered points could keep busy."""
        points = self._unanswered
        if self._seconds_a_point is None:
            return points
        return min(points, math.ceil(points * self._seconds_a_point / SHORTEST_CHUNK_SECONDS))

    def add(self, batch: Batch, account: Account) -> None:
        """A batch that was ordered ahead queues behind its caller's others."""
        count, turn = len(batch.points), self._turn + batch.is_ahead * account.unanswered
        account.unanswered += count
        self._unanswered += count
        self._push(Chunk(Request(batch, account, count), 0, count), batch.is_spare, turn)

    def take(self, workers: int) -> list[Chunk]:
        """One call's points: many while much waits, which saves calls, and few towards the end."""
        size = 1
        if (seconds := self._seconds_a_point) is not None:
            share = max(2 * self.waiting / workers, SHORTEST_CHUNK_SECONDS / seconds, self.lanes)
            size = max(1, int(min(math.ceil(share), self.chunk_seconds / seconds)))
        chunks = [self._pop(size)]
        while (room := size - sum(map(len, chunks))) and self._fits_with(chunks[0]):
            chunks.append(self._pop(room))
        return chunks

    def put_back(self, chunk: Chunk, strikes: int) -> None:
        """Its points go first, each by itself, so that one at fault is singled out."""
        if chunk.request.account.is_cut:
            self._count(chunk)
            return
        for row in range(chunk.start, chunk.stop):
            self._push(Chunk(chunk.request, row, row + 1, True, strikes), False, -math.inf)

    def settle(self, chunks: list[Chunk], answer: Answer) -> None:
        """Take in the answer to one call."""
        if answer.values is None:
            self._merges = False  # Its callers will look for the point at fault.
            for chunk in chunks:
                self.cut(chunk.request.account, answer.failure)
                self._count(chunk)
            return
        seconds, earlier = max(1e-9, answer.seconds / len(answer.values)), self._seconds_a_point
        self._seconds_a_point = seconds if earlier is None else 0.8 * earlier + 0.2 * seconds
        if chunks[0].request.batch.vectorized:
            self._shortest_call = min(self._shortest_call, answer.seconds)
            self._cheapest_point = min(self._cheapest_point, seconds)
            self.chunk_seconds = max(LONGEST_CHUNK_SECONDS, OVERHEADS * self._shortest_call)
            self.lanes = int(np.clip(self._shortest_call / self._cheapest_point, 1, MOST_LANES))
        values = answer.values
        for chunk in chunks:
            self._deliver(chunk, values[: len(chunk)], seconds * len(chunk))
            values = values[len(chunk) :]

    def give_up(self, chunk: Chunk) -> None:
        """Its value is −inf; a scan leaves it where it was."""
        batch = chunk.request.batch
        dead = np.full((len(chunk), *batch.row), -np.inf)
        self._deliver(chunk, dead if batch.region is None else chunk.points, math.inf)

    def cut(self, account: Account, failure: Failure | None = None) -> None:
        """Drop its points that wait. Those that are with a worker may still be answered."""
        account.is_cut, account.failure = True, account.failure or failure
        dropped = [entry[-1] for entry in self._queue if entry[-1].request.account is account]
        self._queue = [entry for entry in self._queue if entry[-1].request.account is not account]
        heapq.heapify(self._queue)
        for chunk in dropped:
            account.unevaluated += 0 if chunk.repeated else len(chunk) * chunk.request.batch.price
            self.waiting -= len(chunk)
            self._count(chunk)
        account.news.set()

    def _push(self, chunk: Chunk, is_spare: bool, turn: float) -> None:
        heapq.heappush(self._queue, (is_spare, turn, next(self._numbers), chunk))
        self.waiting += len(chunk)

    def _pop(self, most: int) -> Chunk:
        is_spare, turn, _, chunk = heapq.heappop(self._queue)
        self.waiting -= len(chunk)
        self._turn = max(self._turn, turn)
        if len(chunk) > most:
            self._push(Chunk(chunk.request, chunk.start + most, chunk.stop), is_spare, turn + most)
            chunk.stop = chunk.start + most
        return chunk

    def _fits_with(self, first: Chunk) -> bool:
        """Whether the next chunk may share its call, whoever has ordered it."""
        if not (self._queue and self._merges):
            return False
        following = self._queue[0][-1]
        is_alike = following.request.batch.kind == first.request.batch.kind
        return is_alike and not (first.repeated or following.repeated)

    def _deliver(self, chunk: Chunk, values: Array, seconds: float) -> None:
        request = chunk.request
        request.account.parts.append(Part(request.batch.number, chunk.start, values, seconds))
        self._count(chunk)

    def _count(self, chunk: Chunk) -> None:
        request, account = chunk.request, chunk.request.account
        request.unanswered -= len(chunk)
        account.unanswered -= len(chunk)
        self._unanswered -= len(chunk)
        if not request.unanswered or account.is_cut or (account.is_hungry and not self.waiting):
            account.news.set()
