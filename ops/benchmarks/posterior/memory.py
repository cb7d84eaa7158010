"""The peak memory of a run that samples much, beyond that of one that samples next to nothing."""

import argparse
import multiprocessing
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor

import colony
from tests.support.posteriors import gaussian_mixture


def measure(size: int, effective_samples: int, stored: bool) -> tuple[float, float]:
    """The process's peak and the samples' size, in MB."""
    case = gaussian_mixture(size, seed=1, weights=(1.0,))
    with tempfile.TemporaryDirectory() as folder:
        result = colony.search(
            case.function,
            [(-20, 20)] * size,
            vectorized=True,
            posterior=True,
            effective_samples=effective_samples,
            seed=1,
            runtime="inline",
            out=folder if stored else None,
        )
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-6, result.samples.nbytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[2, 10])
    parser.add_argument("--effective-samples", type=int, default=300_000)
    arguments = parser.parse_args()
    print("| Dimensions | With a directory | Samples, MB | Peak beyond start-up, MB | Ratio |")
    print("| --- | --- | --- | --- | --- |")
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for size in arguments.sizes:
            for stored in (False, True):
                base = pool.submit(measure, size, 400, stored).result()[0]
                peak, own = pool.submit(measure, size, arguments.effective_samples, stored).result()
                cells = f"{own:.0f} | {peak - base:.0f} | {(peak - base) / own:.1f}"
                print(f"| {size} | {stored} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
