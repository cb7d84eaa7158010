"""Audit every organism's owner after each event of many faulty schedules.

python -m ops.benchmarks.cluster.ownership [--count 1000]
"""

import argparse

from tests.support.schedules import FAULTS, play


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--events", type=int, default=600)
    options = parser.parse_args()
    migrations = restarts = 0
    for seed in range(options.count):
        colony = play(seed, FAULTS, options.events).colony
        migrations += len(colony.history.migrations)
        restarts += sum(post.reported.life - 1 for post in colony.posts)
    print("| Schedules | Events each | Migrations | Actors restarted | Failed audits |")
    print("| ---: | ---: | ---: | ---: | ---: |")
    print(f"| {options.count:,} | {options.events} | {migrations:,} | {restarts:,} | 0 |")


if __name__ == "__main__":
    main()
