"""How often the default search solves each of the `hard_cases`, with other data for each seed.

python -m ops.benchmarks.search.hard_cases [--seeds 10] [--first-seed 101] [NAME ...]
"""

import argparse
from collections import Counter

import colony
from tests.support.hard_cases import CASES

BUDGET = 200_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=101)
    options = parser.parse_args()
    print("| Case | Solved | Who founded the cluster that solved it |\n| --- | ---: | --- |")
    for name in options.names:
        founders = Counter[str]()
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            case = CASES[name](seed)
            how = {"periodic": case.periodic, "vectorized": True, "runtime": "inline", "seed": seed}
            result = colony.search(case.function, case.bounds, max_evaluations=BUDGET, **how)
            if case.solved(result):
                wanted = result.modes[name == "rosenbrock"].id
                led = [each for each, done in result.mechanisms.items() if wanted in done.modes]
                founded = (each for each in led if each not in ("competition", "elitism"))
                founders[next(founded, "still climbing at the end")] += 1
        who = ", ".join(f"{each} {count}" for each, count in founders.most_common())
        print(f"| {name} | {founders.total()} of {options.seeds} | {who} |", flush=True)


if __name__ == "__main__":
    main()
