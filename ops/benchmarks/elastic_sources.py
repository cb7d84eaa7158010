"""The coordinator's cost in a search for 10, 100 and 1,000 sources, or the numbers given.

The search is a whole one with the default policies and x-means, run inline. What is timed is the
coordinator's part of each report: decoding it, deciding, and encoding the mail that follows.
"""

import copy
import sys
import time
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np

from colony.coordination import coordinator
from colony.protocol import slot as actor
from colony.protocol.messages import Report
from colony.settings import Settings
from likelihood.function import make_space
from likelihood.problem import Problem, Region, Traits
from likelihood.records import Array, pack, unpack
from likelihood.service.evaluator import Evaluator
from ops.benchmarks.elastic_rig import print_table

CLUSTERS, SPACING, SOURCES_A_REGION, REACH = 16, 12.0, 2, 8.0


class Pulses(Problem):
    """Pulses of unit width along a line, whose overlaps are known in closed form."""

    def __init__(self, count: int) -> None:
        rng, length = np.random.default_rng(1), SPACING * count
        places = SPACING * (np.arange(count) + rng.uniform(0.2, 0.8, count))
        self.truth = np.column_stack(
            [places, rng.uniform(-2, 2, count), rng.uniform(10, 60, count)]
        )
        edges = np.linspace(0, length, count // SOURCES_A_REGION + 1)
        regions = tuple(
            Region(f"{low:g}", np.array([low, -3.0]), np.array([high, 3.0]), draws=200)
            for low, high in pairwise(edges)
        )
        space = make_space({"time": (0, length), "tone": (-3, 3)})
        self.traits = Traits(space, regions, 0, 1.0, 25.0, 0.01, subtracts=True, reach=REACH)
        self.terms = self.truth

    def _overlaps(self, points: Array) -> Array:
        times = self.terms[:, 0]
        near = self.terms[
            (times > points[:, 0].min() - REACH) & (times < points[:, 0].max() + REACH)
        ]
        return np.exp(-((points[:, None] - near[:, :2]) ** 2).sum(axis=2) / 2) @ near[:, 2]

    def log_likelihood(self, points: Array) -> Array:
        return self._overlaps(points) ** 2 / 2

    def metric(self, point: Array) -> Array:
        return (1 + self._overlaps(point[None])[0] ** 2) * np.eye(2)

    def signal(self, point: Array) -> Array:
        return np.append(point, self._overlaps(point[None]))

    def residual(self, signals: Array) -> Self:
        problem = copy.copy(self)
        problem.terms = np.vstack([self.truth, signals * [1, 1, -1]])
        return problem


def measure(count: int) -> list[object]:
    problem, settings = Pulses(count), Settings(clusters=CLUSTERS, max_modes=2 * count)
    colony, policies = settings.begin(problem.traits, 1), settings.policies(problem.traits, Path())
    slots = [coordinator.revive(colony, index) for index in range(CLUSTERS)]
    evaluator, costs = Evaluator(problem), []
    while not coordinator.finished(colony):
        for slot in slots:
            if colony.posts[slot.index].job is not None:
                actor.receive(slot, coordinator.mail(colony, slot.index))
                report = actor.report(
                    slot, actor.work(slot, evaluator, colony.rules, lambda: False)
                )
                began = time.process_time()
                coordinator.hear(colony, unpack(report, Report), policies)
                pack(coordinator.mail(colony, slot.index))
                costs.append(1e3 * (time.process_time() - began))
    acts = colony.ledger.acts
    figures = len(colony.plan.sources), len(costs), colony.rounds, acts.get("x-means", 0)
    return [f"{count:,}", *(f"{each:,}" for each in figures), f"{np.mean(costs):.2f}"]


def main(sizes: list[int]) -> None:
    measure(10)  # To warm up.
    header = ["Sources", "Found", "Reports", "Rounds", "New partitions", "CPU a report, ms"]
    print_table(header, [measure(count) for count in sizes or [10, 100, 1000]])


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]])
