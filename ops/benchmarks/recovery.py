"""How often the search finds what is there, in the paper's data and in random data.

    python -m ops.benchmarks.recovery noise [--count 20] [--preset paper]
    python -m ops.benchmarks.recovery random [--count 30]
    python -m ops.benchmarks.recovery faint [--count 30]

The truth is used only to score. A mode's maximum is found by Nelder-Mead on the plain likelihood's
fast twin, from the injection, with the other injections subtracted.
"""

import argparse
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import colony
from colony.evolution.shape import metric_axes
from likelihood.lisa.inspiral.model import InspiralModel, Source
from likelihood.problem import Problem

DEMO = Path(__file__).parents[2] / "examples" / "two_binaries.toml"
DAY_YEARS = 1 / 365.25


def demo_model(**changes: object) -> InspiralModel:
    return InspiralModel(**tomllib.loads(DEMO.read_text())["problem"] | changes)


def build(model: InspiralModel) -> Problem:
    return model.build(DEMO.parent, print)


def summit(problem: Problem, start: np.ndarray) -> tuple[np.ndarray, float]:
    """The local maximum near a point, by an optimiser that shares nothing with the search."""
    space = problem.traits.space
    axes = metric_axes(problem.metric(start), space)

    def cost(z: np.ndarray) -> float:
        return -problem.log_likelihood(space.clip(start + axes @ z)[None])[0]

    z = np.zeros(len(start))
    for _ in range(2):
        simplex = z + np.vstack([np.zeros(len(z)), np.eye(len(z))])
        options = {"initial_simplex": simplex, "fatol": 1e-3, "xatol": 0.02}
        z = minimize(cost, z, method="Nelder-Mead", options=options).x
    point = space.clip(start + axes @ z)
    return point, float(problem.exact_log_likelihood(point[None])[0])


def alone(problem: Problem, sources: list[Source], source: Source) -> Problem:
    others = [[*other.point, *other.amplitudes] for other in sources if other is not source]
    return problem.residual(np.array(others)) if others else problem


def point_of(problem: Problem, mode: colony.Mode) -> np.ndarray:
    names = problem.parameter_names
    return problem.points({name: np.array([mode.parameters[name]]) for name in names})[0]


def shortfall(problem: Problem, result: colony.Result, start: np.ndarray) -> float:
    """How far the best reported mode at this place on the sky lies below that mode's maximum."""
    top, value = summit(problem, start)
    points = np.array([point_of(problem, mode) for mode in result.modes])
    near = points[(abs(problem.traits.space.difference(points, top))[:, 3:] < 0.3).all(axis=1)]
    return value - problem.exact_log_likelihood(near).max() if len(near) else np.inf


def noise_study(count: int, preset: str) -> None:
    print("| Seed | Sources | Modes of source 1 | Worst shortfall of the four | Evaluations |")
    print("| ---: | ---: | ---: | ---: | ---: |")
    passed = 0
    for seed in range(1, count + 1):
        model = demo_model(noise_seed=seed)
        problem, sources = build(model), model.sources or []
        result = colony.search(problem, seed=seed, runtime="inline", preset=preset)
        worst = 0.0
        for source in sources:
            # The paper's preset subtracts nothing, so its peaks are those of the whole data.
            view = problem if preset == "paper" else alone(problem, sources, source)
            for start in source.point, problem.jumps(source.point)[0]:
                worst = max(worst, shortfall(view, result, start))
        modes = len(result.families[0].modes)
        passed += len(result.families) == 2 and worst < 1 and modes >= 4
        row = [seed, len(result.families), modes, f"{worst:.3f}", f"{result.evaluations:,}"]
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print(f"\n{passed} of {count} runs have two sources, the main modes and two more of source 1.")


def random_sources(seed: int) -> list[Source]:
    """0 to 4 sources. Every third set has a pair two days apart, and every fourth one at φ ≈ 0."""
    rng = np.random.default_rng([2009, seed])
    empty, sources = build(demo_model(sources=[], noise=False)), []
    for number in range(seed % 5):
        total, ratio = np.exp(rng.uniform(np.log([5e6, 1]), np.log([2.5e7, 15])))
        tc_years = rng.uniform(0.85, 1.10)
        if number == 1 and seed % 3 == 0:
            tc_years = sources[0].tc_years + 2 * DAY_YEARS * np.sign(1.0 - sources[0].tc_years)
        source = Source(
            mass1=total / 2 * ratio / (1 + ratio),
            mass2=total / 2 / (1 + ratio),
            redshift=1.0,
            distance_gpc=1.0,
            tc_years=tc_years,
            theta=np.arccos(rng.uniform(-1, 1)),
            phi=rng.normal(0, 0.01) if number == 0 and seed % 4 == 0 else rng.uniform(0, 2 * np.pi),
            inclination=np.arccos(rng.uniform(-1, 1)),
            polarization=rng.uniform(0, np.pi),
            phase=rng.uniform(0, 2 * np.pi),
        )
        sources.append(at_snr(empty, source, np.exp(rng.uniform(np.log(30), np.log(1000)))))
    return sources


def at_snr(empty: Problem, source: Source, snr: float) -> Source:
    norm = source.amplitudes @ empty.products(source.point[None])[1][0] @ source.amplitudes
    return source.model_copy(update={"distance_gpc": float(source.distance_gpc * norm**0.5 / snr)})


def faint_source(seed: int) -> list[Source]:
    """The kind with most side peaks: of SNR 25 to 60, and merging within 22 days after the data."""
    rng, (source,) = np.random.default_rng(seed), random_sources(5 * seed + 1)
    source = source.model_copy(update={"tc_years": rng.uniform(1.0, 1.06)})
    return [at_snr(build(demo_model(sources=[], noise=False)), source, rng.uniform(25, 60))]


def random_study(draw: Callable[[int], list[Source]], seeds: range) -> None:
    print("| Data set | Sources | Found | Other families | Evaluations |")
    print("| ---: | ---: | ---: | ---: | ---: |")
    totals = np.zeros(3, dtype=int)
    for seed in seeds:
        sources = draw(seed)
        problem = build(demo_model(sources=sources, noise_seed=1000 + seed))
        result = colony.search(problem, seed=seed, runtime="inline")
        fits = [np.array([point_of(problem, m) for m in each.modes]) for each in result.families]
        matched = set()
        for source in sources if fits else []:
            # Found: with the other injections gone, a reported mode fits as well as the truth.
            view = alone(problem, sources, source)
            values = [view.log_likelihood(points).max() for points in fits]
            if max(values) > view.log_likelihood(source.point[None])[0] - 5:
                matched.add(int(np.argmax(values)))
        counts = [len(sources), len(matched), len(fits) - len(matched)]
        totals += counts
        print("|", " | ".join(map(str, [seed, *counts])), f"| {result.evaluations:,} |", flush=True)
    print("| **All** |", " | ".join(map(str, totals)), "| |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["noise", "random", "faint"])
    parser.add_argument("--count", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--preset", default="adaptive")
    options = parser.parse_args()
    if options.study == "noise":
        noise_study(options.count or 20, options.preset)
    else:
        draw = faint_source if options.study == "faint" else random_sources
        random_study(draw, range(options.first, options.first + (options.count or 30)))


if __name__ == "__main__":
    main()
