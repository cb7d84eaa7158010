"""How often the search finds what is there, in the paper's data and in random data.

    python -m ops.benchmarks.search.inspiral_recovery noise [--count 20] [--preset paper]
    python -m ops.benchmarks.search.inspiral_recovery random [--count 30]
    python -m ops.benchmarks.search.inspiral_recovery faint [--count 30]

The truth is used only to score. A mode's maximum is found by Nelder-Mead on the plain likelihood's
fast twin, from the injection, with the other injections subtracted.
"""

import argparse
from collections.abc import Callable

import numpy as np

import colony
from likelihood.lisa.inspiral.model import Source
from tests.support.inspiral_truth import (
    alone,
    at_snr,
    build,
    demo_model,
    point_of,
    random_sources,
    shortfall,
)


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
