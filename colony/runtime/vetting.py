"""A node takes part in a search only once it has given a value that the driver gives too.

Code that travels by value leaves behind what a script or a notebook has set in a library, such as
JAX's double precision, and another machine may have other data or other releases.
"""

import copy
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import numpy as np
import ray
from ray.exceptions import RayError

from colony.runtime.agreement import REPEATS, apart
from colony.runtime.base import is_command
from colony.runtime.crew import START_SECONDS
from colony.runtime.nodes import Nodes
from likelihood.errors import LikelihoodError
from likelihood.failure import Failure
from likelihood.problem import Problem
from likelihood.records import Array, pack, unpack
from likelihood.service import modules
from likelihood.service.evaluator import WALL, checked
from likelihood.service.protocol import Answer, Batch
from likelihood.service.views import View, Views
from likelihood.service.worker import LikelihoodWorker

POINTS = 6
"""The next point is tried if the last was dead on both sides, or crashed or hung its witness."""
CURE = (
    "What a script or a notebook sets in a library, such as jax_enable_x64, does not reach a "
    "worker. Set it at the top of a module that holds the likelihood, or in a factory; give every "
    'node the same files, packages and environment; or use runtime "inline"'
)

T = TypeVar("T")
Steps: TypeAlias = Generator[Any, None, T]
"""Yields each call that it waits for, or None while it waits for the budget."""


class Witness(LikelihoodWorker):
    """The actor that gives a node's values."""

    def faults(self) -> list[str]:
        return list(modules.faults.values())

    def renew(self) -> None:
        """Have a factory build the likelihood anew, so that its random draws show as noise."""
        assert self._views is not None
        self._views = Views(copy.copy(self._views[View()]))


@dataclass
class Vetting:
    """It costs one evaluation in the driver and one on each node, if they agree at once."""

    nodes: Nodes
    problem: Problem
    shipment: Any
    timeout_seconds: float
    pay: Callable[[], bool]
    """Takes one evaluation from the budget, and tells whether there was one."""
    tell: Callable[[str], None]
    _examinations: dict[str, Steps[None]] = field(default_factory=dict)
    _ours: dict[bytes, list[Array]] = field(default_factory=dict)
    """The driver's values at each point, with which all nodes are compared."""
    _copy: Problem | None = None
    _can_compare: bool = True

    def advance(self, seconds: float) -> bool:
        """Go on with each untrusted node. Return False if all of them wait for the budget."""
        nodes, calls = self.nodes, []
        for node in self._examinations.keys() - nodes.untrusted:
            self._examinations.pop(node).close()
        for node in sorted(nodes.untrusted):
            steps = self._examinations.pop(node, None) or self._examine(node)
            with suppress(StopIteration):
                calls.append(next(steps))
                self._examinations[node] = steps
        if awaited := [call for call in calls if call is not None]:
            ray.wait(awaited, timeout=seconds)
        return bool(awaited) or not calls

    def close(self) -> None:
        while self._examinations:
            self._examinations.popitem()[1].close()

    def _examine(self, node: str) -> Steps[None]:
        """Trust the node, or avoid it for a while. If its values differ from ours, raise."""
        nodes, points, answered = self.nodes, list(_points(self.problem)), False
        while points and not answered:
            witness = nodes.spawn(Witness, node, self.shipment)
            try:
                yield from self._hear(witness.actor, points, nodes.hosts([witness]))
                answered = True
            except (RayError, TimeoutError):
                del points[0]
            finally:
                if not nodes.cut_off:
                    witness.kill()
        # Where the likelihood fails every witness, the search will meet that too, and say so.
        if answered or node == nodes.home or not any(self._ours.values()):
            nodes.trust(node)
        else:
            nodes.note_false_start(node, "no witness has answered")

    def _hear(self, witness: Any, points: list[Array], host: str) -> Steps[None]:
        """Compare values at `points` until one is alive. Those that are dead leave the list."""
        if failure := (yield from _answer(witness.ready.remote(), START_SECONDS)):
            raise unpack(failure, Failure).as_error()
        faults = yield from _answer(witness.faults.remote(), START_SECONDS)
        if self.nodes.embedded and is_command() and not faults:
            return  # All of the user's code that has run in the driver has run there, and alike.
        while points and self._can_compare:
            point, theirs = points[0], list[Array]()
            ours = self._ours.setdefault(point.tobytes(), [])
            while not theirs or (self._can_compare and apart(ours[: len(theirs)], theirs)[0]):
                if len(theirs) == REPEATS:
                    raise self._refusal(point, ours[0][0], theirs[0][0], host, faults)
                if theirs:
                    witness.renew.remote()
                theirs.append((yield from self._evaluate_there(witness, point)))
                # The driver goes second, so that it meets no point that crashes a process.
                while len(ours) < len(theirs) and self._can_compare:
                    yield from self._evaluate_here(point, ours)
            if np.any(np.greater(theirs, WALL)):
                return
            del points[0]

    def _evaluate_there(self, witness: Any, point: Array) -> Steps[Array]:
        while not self.pay():
            yield None
        call = witness.evaluate.remote(pack(Batch(View(), point[None])))
        answer = unpack((yield from _answer(call, self.timeout_seconds)), Answer)
        if answer.failure is not None:
            raise answer.failure.as_error()
        assert answer.values is not None
        return answer.values

    def _evaluate_here(self, point: Array, values: list[Array]) -> Steps[None]:
        if not self.pay():
            yield None
            return
        if values or self._copy is None:
            self._copy = copy.copy(self.problem)
        try:
            values.append(checked(self._copy, "log_likelihood", point[None]))
        except Exception as error:  # Perhaps only the nodes have its files, or a GPU.
            self._can_compare = False
            cause = Failure.of(error, self.problem).message
            self.tell(f"Warning: the workers' values are not checked, as in the driver {cause}.")

    def _refusal(
        self, point: Array, ours: float, theirs: float, host: str, faults: list[str]
    ) -> LikelihoodError:
        parameters = self.problem.parameters(point[None]).items()
        place = ", ".join(f"{name}={float(values[0])!r}" for name, values in parameters)
        return LikelihoodError(
            f"the likelihood is not the same in Ray's workers on {host}: at {place} it is {ours} "
            f"here, and {theirs} there{''.join(f', where {fault}' for fault in faults)}. {CURE}"
        )


def _answer(call: Any, seconds: float) -> Steps[Any]:
    deadline = time.monotonic() + seconds
    while not ray.wait([call], timeout=0)[0]:
        if time.monotonic() > deadline:
            raise TimeoutError
        yield call
    return ray.get(call)


def _points(problem: Problem) -> Array:
    """Give the user's starts first, and then draws that are the same for every node."""
    space, starts = problem.traits.space, problem.traits.starts
    points = space.draw(1000, np.random.default_rng(0))
    points = points if starts is None else np.vstack([starts, points])
    feasible = problem.feasible(points)
    return (points if feasible is None else points[feasible])[:POINTS]
