"""What the removal of glitches does to glitches, to mergers, and to both together.

    python -m ops.benchmarks.tdi.glitches [shapes] [mergers] [beside] [--count 80] [--seed 1]

Each case is two days of noise of either TDI generation, with or without a Galaxy's spectrum, and
with its own event. What is left of a glitch is the SNR of the cleaned data less the same data
without the glitch, outside the gates.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from likelihood.lisa.constants import LISABETA_SOLAR_MASS_SECONDS
from likelihood.lisa.tdi.conditioning.glitches.finder import remove_glitches
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.records import Array
from tests.support.tdi import events
from tests.support.tdi.events import WHEN

HARMLESS_SNR = 10.0
"""The least SNR of a source, by default."""

Rows = Iterator[list[object]]


class Case(NamedTuple):
    """The kind of data, and the random stream for its events."""

    generation: float
    galaxy: bool
    rng: np.random.Generator

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Case":
        return cls(float(rng.choice([1.5, 2])), bool(rng.integers(2)), rng)

    def loud(self, event: Array, least: float, most: float) -> Array:
        wanted = np.exp(self.rng.uniform(np.log(least), np.log(most)))
        return events.scaled(event, wanted, events.noise(self.generation, self.galaxy))

    def glitch(self, shape: str, time: float) -> Array:
        return self.loud(events.glitch(shape, time, self.generation, self.rng), 10, 1000)

    def merger(self, edge_on: bool) -> tuple[Array, float]:
        """From the whole default prior; and its mass in seconds."""
        rng = self.rng
        mass, cosine = np.exp(rng.uniform(np.log(1e5), np.log(5e7))), rng.uniform(-1, 1)
        inclination = np.arccos(cosine * (0.05 if edge_on else 1))
        event = events.merger(mass, rng.uniform(1, 10), inclination, self.generation, rng)
        return self.loud(event, 10, 5000), mass * LISABETA_SOLAR_MASS_SECONDS

    def clean(self, wanted: Array, glitch: Array, names: str) -> tuple[list[Glitch], float]:
        """The glitches found, and the SNR by which the data then differs from the wanted."""
        kind = self.generation, self.galaxy, names, int(self.rng.integers(20))
        data = events.recording(wanted + glitch, *kind)
        found = remove_glitches(data, self.generation)
        left = data.channels - events.recording(wanted, *kind).channels
        return found, events.snr(replace(data, channels=left), events.noise(*kind[:2]))


def shapes(count: int, rng: np.random.Generator) -> Rows:
    yield ["Glitch", "Channels", "Subtracted", "Gated", "Median gate, s", "Left above SNR 10"]
    for shape in events.SHAPES:
        for names in ("XYZ", "AE"):
            cases = [Case.draw(rng) for _ in range(count // 10)]
            outcomes = [case.clean(np.zeros(1), case.glitch(shape, WHEN), names) for case in cases]
            found = [max(each, key=lambda glitch: glitch.snr) for each, _ in outcomes if each]
            gates = [np.ptp(each.gate_seconds) for each in found if each.gate_seconds]
            median = f"{np.median(gates):.0f}" if gates else ""
            left = sum(snr > HARMLESS_SNR for _, snr in outcomes)
            yield [shape, names, len(found) - len(gates), len(gates), median, left]


def mergers(count: int, rng: np.random.Generator) -> Rows:
    yield ["Mergers", "Touched"]
    kinds = {"any inclination": (0, 0), "edge-on": (1, 0), "edge-on, cut by a gap": (1, 1)}
    for name, (edge_on, cut) in kinds.items():
        touched = 0
        for index in range(count):
            case = Case.draw(rng)
            series, mass = case.merger(bool(edge_on))
            if cut:
                edge = WHEN + rng.uniform(-1, 1) * (1000 + 40 * mass)
                beyond = (events.TIMES - edge) * rng.choice([-1, 1])
                series[:, (beyond > 0) & (beyond < 10 ** rng.uniform(1, 5))] = np.nan
            touched += bool(case.clean(series, np.zeros(1), ("XYZ", "AE")[index % 2])[0])
        yield [name, f"{touched} of {count}"]


def beside(count: int, rng: np.random.Generator) -> Rows:
    yield ["Kick, hours from a merger", "Found", "Left above SNR 10", "Left above SNR 30"]
    for earliest, latest in [(-9, -3), (-3, -1), (1, 3), (3, 9), (-1, 1)]:
        outcomes = []
        for _ in range(count // 4):
            case, time = Case.draw(rng), WHEN + 3600 * rng.uniform(earliest, latest)
            glitch = case.glitch("first shapelet", time)
            found, left = case.clean(case.merger(edge_on=False)[0], glitch, "XYZ")
            hit = any(abs(each.time_seconds - time) < 1000 for each in found)
            outcomes.append([hit, left > HARMLESS_SNR, left > 3 * HARMLESS_SNR])
        yield [f"{earliest} to {latest}", *np.sum(outcomes, axis=0)]


def main() -> None:
    studies = {study.__name__: study for study in (shapes, mergers, beside)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--count", type=int, default=80)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for name in options.studies:
        rows = studies[name](options.count, np.random.default_rng(options.seed))
        headings = next(rows)
        print(f"\n| {' | '.join(map(str, headings))} |\n|{' --- |' * len(headings)}")
        for row in rows:
            print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main()
