"""A stand-in for Ray, under which a whole search runs in one process and in simulated time.

The driver, the coordinator, the service, the clusters and the workers are the product's own. Each
has a processor to itself, on which its work takes as long as it really does, and each message
costs what it does in Ray. Sleep and waiting take no real time.
"""

import asyncio
import inspect
import itertools
import selectors
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import ray
from greenlet import getcurrent, greenlet
from ray.exceptions import ActorDiedError, GetTimeoutError

from colony.runtime import nodes, startup
from colony.runtime.startup import addresses, internals
from likelihood.service.growth import Growth

MESSAGE_SECONDS = 2.5e-4
"""Of the sender's processor, and again of the receiver's. Ray makes 2,000 round trips a second."""
START_SECONDS = 1.0


class Loop(asyncio.SelectorEventLoop):
    """Its clock leaps to the next event."""

    def __init__(self) -> None:
        self.now, selector = 0.0, selectors.SelectSelector()
        selector.select = self._leap
        super().__init__(selector)

    def time(self) -> float:
        return self.now

    def _leap(self, seconds: float) -> list:
        self.now += seconds
        return []


class Actor:
    """It is its own handle."""

    def __init__(self, world: "World", kind: str, node: str) -> None:
        self.world, self.kind, self.node = world, kind, node
        self.free_at, self.is_alive, self.is_running = 0.0, True, False
        self.mail: deque[tuple[Callable, tuple, asyncio.Future]] = deque()
        self.unanswered: set[asyncio.Future] = set()

    def __getattr__(self, name: str) -> Any:
        method = getattr(vars(self)["body"], name)
        return SimpleNamespace(remote=partial(self.world.send, self, method))

    def die(self) -> None:
        self.is_alive = False
        for reply in list(self.unanswered):
            if not reply.done():
                reply.set_exception(ActorDiedError())


class World:
    def __init__(self) -> None:
        self.loop, self.actors, self._numbers = Loop(), list[Actor](), itertools.count()
        self.loop.set_exception_handler(lambda loop, context: None)
        self.nodes: list[dict[str, Any]] = []
        self.processor_seconds = Counter[str]()
        """For each kind of actor."""
        self._hub, self._read_at = getcurrent(), time.thread_time()
        self._service = self._actor = Actor(self, "LikelihoodService", "0")
        """The service is asynchronous, so whatever runs in the loop itself is charged to it."""

    def add_node(self, cores: int) -> None:
        name, resources = str(next(self._numbers)), {"CPU": cores}
        node = {"NodeID": name, "NodeManagerAddress": name, "Alive": True, "Labels": {}}
        self.nodes.append(node | {"Resources": resources})

    def lose_node(self, node: dict[str, Any]) -> None:
        self.nodes.remove(node)
        for actor in self.actors:
            if actor.node == node["NodeID"]:
                actor.die()

    def run(self, program: Callable[[], Any]) -> Any:
        """Run a program as the driver, on the first node."""
        with self._patched():
            reply = self.send(Actor(self, "Driver", "0"), program)
            return self.loop.run_until_complete(reply)

    def now(self, further: float = 0.0) -> float:
        """The present actor's time, once it has been charged for its work and `further` seconds."""
        actor, earlier, self._read_at = self._actor, self._read_at, time.thread_time()
        seconds = self._read_at - earlier + further
        self.processor_seconds[actor.kind] += seconds
        actor.free_at = max(actor.free_at, self.loop.now) + seconds
        return actor.free_at

    def send(self, actor: Actor, method: Callable, *arguments: object) -> asyncio.Future:
        reply = self.loop.create_future()
        deliver = partial(self._deliver, actor, method, arguments, reply)
        if awaited := [each for each in arguments if isinstance(each, asyncio.Future)]:
            awaited[0].add_done_callback(lambda _: deliver())
        else:
            self.loop.call_at(self.now(MESSAGE_SECONDS), deliver)
        return reply

    def sleep(self, seconds: float) -> None:
        self.wait([], 1, seconds)

    def wait(self, calls: list, num_returns: int = 1, timeout: float | None = None) -> tuple:
        if sum(call.done() for call in calls) < num_returns and timeout != 0:
            actor, thread, woken = self._actor, getcurrent(), self.loop.create_future()

            def wake(call: object = None) -> None:
                is_due = call is None or sum(each.done() for each in calls) >= num_returns
                if is_due and not woken.done():
                    woken.set_result(None)

            for call in calls:
                call.add_done_callback(wake)
            if timeout is not None:
                timer = self.loop.call_at(self.now() + timeout, wake)
                woken.add_done_callback(lambda _: timer.cancel())
            woken.add_done_callback(lambda _: self._switch(actor, thread))
            self._hub.switch()
        return [each for each in calls if each.done()], [each for each in calls if not each.done()]

    def get(self, call: asyncio.Future, timeout: float | None = None) -> Any:
        if self.wait([call], 1, timeout)[1]:
            raise GetTimeoutError
        return call.result()

    def _deliver(self, actor: Actor, method: Callable, arguments: tuple, reply: Any) -> None:
        actor.unanswered.add(reply)
        reply.add_done_callback(actor.unanswered.discard)
        if not actor.is_alive:
            actor.die()
        elif inspect.iscoroutinefunction(method):
            task = self.loop.create_task(method(*arguments))
            task.add_done_callback(lambda _: self._answer(reply, task.result))
        else:
            actor.mail.append((method, arguments, reply))
            if not actor.is_running:
                self._switch(actor, greenlet(partial(self._serve, actor), self._hub))

    def _serve(self, actor: Actor) -> None:
        actor.is_running = True
        while actor.mail:
            method, arguments, reply = actor.mail.popleft()
            self._answer(reply, partial(method, *arguments))
        actor.is_running = False

    def _answer(self, reply: asyncio.Future, compute: Callable[[], Any]) -> None:
        try:
            settle = partial(reply.set_result, compute())
        except Exception as error:
            settle = partial(reply.set_exception, error)
        self.loop.call_at(self.now(MESSAGE_SECONDS), lambda: reply.done() or settle())

    def _switch(self, actor: Actor, thread: greenlet) -> None:
        if actor.is_alive:
            self.now()
            self._actor = actor
            thread.switch()
            self.now()
            self._actor = self._service

    def _spawn(self, kind: type, node: str, *arguments: object, **options: object) -> nodes.Placed:
        actor = Actor(self, kind.__name__, node)
        actor.body, actor.is_alive = (
            kind.__new__(kind),
            any(n["NodeID"] == node for n in self.nodes),
        )
        self.actors.append(actor)
        if kind.__name__ == self._service.kind:
            actor.body.__init__(*arguments)
        else:
            actor.free_at = self.now() + START_SECONDS
            self.send(actor, actor.body.__init__, *arguments)
        return nodes.Placed(actor, node, self.now())

    def _context(self) -> SimpleNamespace:
        return SimpleNamespace(get_node_id=lambda: "0", gcs_address="", current_actor=self._actor)

    @contextmanager
    def _patched(self) -> Iterator[None]:
        replacements = {
            ray: {
                "get": self.get,
                "wait": self.wait,
                "put": lambda value: value,
                "kill": lambda actor, **_: actor.die(),
                "nodes": lambda: list(self.nodes),
                "get_runtime_context": self._context,
            },
            time: {"monotonic": self.now, "sleep": self.sleep},
            startup: {"connection": lambda *_: nullcontext(True)},
            nodes.Nodes: {"spawn": self._spawn},
            internals: {"draining_nodes": set},
            addresses: {"answers": lambda _: True},
            Growth: {"is_leak": lambda _: False},
        }
        with ExitStack() as stack:
            for owner, attributes in replacements.items():
                stack.enter_context(patch.multiple(owner, **attributes))
            yield
