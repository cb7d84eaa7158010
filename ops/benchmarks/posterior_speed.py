"""The time that `colony sample` takes on the demo, from start to exit, beside the search's."""

import subprocess
import sys
import tempfile
import time

import colony
from ops.benchmarks.posterior_sources import DEMO


def timed(*arguments: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "colony", *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        search_seconds = timed("run", str(DEMO), "--out", out, "--seed", "1")
        searched = colony.load(out).evaluations
        seconds = timed("sample", out)
        result = colony.load(out)
    print("| Command | Seconds | Evaluations |\n| --- | --- | --- |")
    print(f"| `colony run` | {search_seconds:.1f} | {searched:,} |")
    print(f"| `colony sample` | {seconds:.1f} | {result.evaluations - searched:,} |")
    print("\n| Source | Weight | Effective samples | R-hat |\n| --- | --- | --- | --- |")
    for number, family in enumerate(result.families, start=1):
        for mode in family.modes:
            cells = f"{mode.weight:.3g} | {mode.effective_samples:,.0f} | {mode.r_hat:.3f}"
            print(f"| {number} | {cells} |")


if __name__ == "__main__":
    main()
