"""Replay a simulated month as daily deliveries, and print the alerts as they are raised.

    python examples/replay.py [FOLDER]

The month holds the first merger of the Sangria training set, on its 27th day. FOLDER, which must be
new, gets the deliveries and the run, with its alerts.jsonl and its report.
"""

import asyncio
import subprocess
import sys
import time
from pathlib import Path

import h5py

import colony

MONTH = Path(__file__).parent / "sangria" / "month.toml"
SAMPLES_A_DAY = 86_400 // 5


def deliveries(folder: Path):
    """Simulate the month. Each step then puts one day into the folder, and gives its last time."""
    subprocess.run(
        [sys.executable, "-m", "colony", "simulate", MONTH, "--out", folder / "month.h5"],
        check=True,
    )
    with h5py.File(folder / "month.h5") as month:
        rows = month["obs/tdi"][:]
    for day, first in enumerate(range(0, len(rows), SAMPLES_A_DAY), 1):
        with h5py.File(folder / "data" / f"day-{day:02}.h5", "w") as file:
            file["obs/tdi"] = delivered = rows[first : first + SAMPLES_A_DAY]
        yield delivered["t"].max()


async def replay(folder: Path) -> colony.Result:
    (folder / "data").mkdir(parents=True)
    (folder / "search.toml").write_text('[problem]\nmodel = "tdi"\ndata = "data"\n')
    days = deliveries(folder)
    awaited = next(days)
    async with await colony.start(
        folder / "search.toml", out=folder / "run", follow=True
    ) as search:
        async for event in search.events():
            if isinstance(event, colony.Alert):
                day = event.data_end_seconds / 86_400
                print(f"Day {day:.0f}: {event.status}, SNR {event.snr:.0f}, {event.summary}")
            elif isinstance(event, colony.Progress) and event.data_end_seconds == awaited:
                awaited = next(days, 0)
            if not awaited:
                search.stop()
        return await search


if __name__ == "__main__":
    where = Path(sys.argv[1] if sys.argv[1:] else time.strftime("runs/replay-%Y%m%d-%H%M%S"))
    if where.exists():
        sys.exit(f"{where} exists already; name a new folder")
    print(asyncio.run(replay(where)))
    # A run that is stopped leaves its figures to this command.
    subprocess.run([sys.executable, "-m", "colony", "report", where / "run"], check=True)
