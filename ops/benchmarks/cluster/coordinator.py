"""The coordinator's cost for each report, as the clusters or the sources grow in number.

    python -m ops.benchmarks.cluster.coordinator {clusters,sources} [SIZE ...]

The sizes are by default 10, 100 and 1,000. So many clusters' actors would not fit one machine, so
their reports are made inline and then replayed to a real coordinator actor, which decides the same
things again and sends its mail to a stand-in. The search for sources is a whole one with the
default policies and x-means, run inline. What is timed there is the coordinator's part of each
report: decoding it, deciding, and encoding the mail that follows.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from colony import plans
from colony.coordination import coordinator
from colony.coordination.migration.naming import POLICIES as NAMED
from colony.coordination.state import Colony
from colony.evolution.founding import Group
from colony.plans.seeds import Seed
from colony.protocol import slot as logic
from colony.protocol.messages import Report
from colony.runtime import startup
from colony.settings import Settings
from likelihood.function import FunctionProblem
from likelihood.problem import traits_of
from likelihood.records import Array, clone, pack, unpack
from likelihood.service.evaluator import Evaluator
from likelihood.service.shipping import ship
from ops.benchmarks.measuring import print_table
from tests.support.background import own_actors
from tests.support.pulses import Pulses

POLICIES = [NAMED.make(name, Path()) for name in plans.Peaks.policies]
DIMENSION, CLUSTERS = 5, 16


class Sink:
    def begin(self, *arguments: object) -> None: ...

    def deliver(self, mail: bytes) -> None: ...

    def ring(self) -> None: ...


def hills(points: Array) -> Array:
    return 50 * np.sin(np.pi * points).sum(axis=1)


def record(clusters: int) -> tuple[Colony, list[bytes], float]:
    """A colony of evolving clusters, the reports that follow, and the evaluations between two."""
    problem = FunctionProblem(hills, [(-6, 6)] * DIMENSION, vectorized=True)
    colony = plans.begin(
        plans.Peaks, traits_of(problem), {"clusters": 0, "iterations": 10**6}, seed=1
    )
    colony.rules = rules = replace(colony.rules, clusters=clusters)
    rng = np.random.default_rng(1)
    for centre in rng.uniform(-5, 5, (clusters, DIMENSION)):
        points = centre + rng.normal(0, 0.1, (rules.organisms, DIMENSION))
        colony.plan.waiting.append(Seed(Group(points, hills(points), np.full(DIMENSION, 0.1))))
    coordinator.resize(colony, clusters)
    start, evaluator, reports = clone(colony, plans.AnyColony), Evaluator(problem), []
    slots = [coordinator.revive(colony, index) for index in range(clusters)]
    for slot in slots * max(2, 400 // clusters):
        logic.receive(slot, coordinator.mail(colony, slot.index))
        reports.append(logic.report(slot, logic.work(slot, evaluator, rules, lambda: False)))
        coordinator.hear(colony, unpack(reports[-1], Report), POLICIES)
    return start, reports, colony.tally.evaluations / len(reports)


def with_clusters(clusters: int) -> list[object]:
    import ray

    from colony.runtime.coordinator_actor import CoordinatorActor, Pulse
    from colony.runtime.nodes import Nodes

    colony, reports, evaluations = record(clusters)
    nodes = Nodes(embedded=True)
    sink = nodes.spawn(Sink, nodes.home).actor
    actor = nodes.spawn(CoordinatorActor, nodes.home, ship(POLICIES, "policies"), sink).actor
    actor.load.remote(pack(colony))
    ray.get([actor.connect.remote(index, sink, "caller") for index in range(clusters)])
    process = max(own_actors("CoordinatorActor"), key=lambda process: process.create_time())
    before = sum(process.cpu_times()[:2])
    ray.get([actor.hear.remote(report) for report in reports])
    seconds = (sum(process.cpu_times()[:2]) - before) / len(reports)
    state = ray.get(actor.pulse.remote(True))
    pulse, began = unpack(state, Pulse), time.process_time()
    pack(pulse)
    packing = time.process_time() - began
    # A cluster reports every 20 iterations, and at least once a second.
    intervals = [min(1.0, evaluations * cost) for cost in (4e-5, 1e-3, 2e-2)]
    return [
        f"{clusters:,}",
        f"{1e3 * seconds:.2f}",
        f"{evaluations:.0f}",
        f"{len(state) / 1e6:.2f} MB, {1e3 * packing:.1f} ms",
        *(f"{interval / seconds:,.0f}" for interval in intervals),
    ]


def with_sources(count: int) -> list[object]:
    problem, settings = Pulses(count), Settings(clusters=CLUSTERS, max_modes=2 * count)
    colony, policies = (
        settings.begin(traits_of(problem), 1),
        settings.policies(traits_of(problem), Path()),
    )
    slots = [coordinator.revive(colony, index) for index in range(CLUSTERS)]
    evaluator, costs = Evaluator(problem), []
    while not coordinator.finished(colony):
        for slot in slots:
            if colony.posts[slot.index].job is not None:
                logic.receive(slot, coordinator.mail(colony, slot.index))
                report = logic.report(
                    slot, logic.work(slot, evaluator, colony.rules, lambda: False)
                )
                began = time.process_time()
                coordinator.hear(colony, unpack(report, Report), policies)
                pack(coordinator.mail(colony, slot.index))
                costs.append(1e3 * (time.process_time() - began))
    acts = colony.ledger.acts
    figures = len(colony.plan.sources), len(costs), colony.rounds, acts.get("x-means", 0)
    return [f"{count:,}", *(f"{each:,}" for each in figures), f"{np.mean(costs):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("growing", choices=["clusters", "sources"])
    parser.add_argument("sizes", type=int, nargs="*", default=[10, 100, 1000])
    options = parser.parse_args()
    if options.growing == "sources":
        with_sources(10)  # To warm up.
        header = ["Sources", "Found", "Reports", "Rounds", "New partitions", "CPU a report, ms"]
        print_table(header, map(with_sources, options.sizes))
        return
    header = ["Clusters", "CPU a report, ms", "Evaluations a report", "A snapshot"]
    header += ["Saturated by, at 40 µs", "at 1 ms", "at 20 ms"]
    with startup.connection():
        print_table(header, map(with_clusters, options.sizes))


if __name__ == "__main__":
    main()
