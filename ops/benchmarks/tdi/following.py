"""Replay a data file in daily deliveries to `colony run --follow`, and score its alerts.

    python -m ops.benchmarks.tdi.following FILE --keep DIR [--catalogue FILE] [--days FIRST LAST]
        [--waveform auto] [--runtime inline] [--whole RUN]

The next delivery is made once the last has been searched. A delivery's time runs from its file's
arrival to the status that says so, and memory is that of all the run's processes then. The truth is
taken to have IMRPhenomHM's harmonics, and its optimal SNR is computed in the noise that a search of
the whole file estimates. With `--whole`, the final catalogue is set beside that of such a search. A
folder that holds a replay is only scored.

A shared machine's speed can drift by half during a replay. So a second run, which is given the
first month at once, takes the second month's deliveries in turn with those of the last.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

import colony
from colony.session import alerts as alert_file
from colony.session.directory import RunDirectory
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi.files import catalogue, datafile
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.products import overlaps
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_HM, chirp_mass
from ops.benchmarks.measuring import gigabytes_of, print_table
from ops.benchmarks.tdi.search import Source, match, score, worst_error

LOUD_SNR, AHEAD_DAYS, MONTH = 12.0, 30, 30
AGAIN = "again"
"""The folder of the run that repeats the second month."""


@contextmanager
def following(
    folder: Path, recording: Recording, options: argparse.Namespace
) -> Iterator[Callable[[range], None]]:
    """A run, and a function that delivers some days to it and notes what they cost."""
    (folder / "data").mkdir(parents=True)
    table = f'[problem]\nmodel = "tdi"\ndata = "data"\nwaveform = "{options.waveform}"\n'
    (folder / "search.toml").write_text(table)
    run, rows = RunDirectory(folder / "run"), []
    command = [sys.executable, "-m", "colony", "run", folder / "search.toml", "--out", run.path]
    command += ["--follow", "--seed", "1", "--runtime", options.runtime]
    with (folder / "log").open("w") as log:
        process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)

    def deliver(days: range) -> None:
        start, stop = recording.start_seconds + DAY_SECONDS * np.array([days.start, days.stop])
        if not (part := recording.between(start, stop)).has_data:
            return
        datafile.write(folder / "data" / f"{days.start:04}.h5", part)
        began, end = time.perf_counter(), None
        while not end or end < start:
            if process.poll() is not None:
                sys.exit(f"the run has ended; see {log.name}")
            time.sleep(0.05)
            end = run.status.exists() and run.read_status().data_end_seconds
        seconds = time.perf_counter() - began
        rows.append([end, seconds, gigabytes_of(process) if days.start % 10 == 0 else 0.0])
        (folder / "deliveries.json").write_text(json.dumps(rows))

    try:
        yield deliver
    finally:
        with suppress(psutil.NoSuchProcess):
            process.terminate()
            process.wait()


def replay(options: argparse.Namespace) -> None:
    recording, days = datafile.read(options.file), [range(d, d + 1) for d in range(*options.days)]
    beside = days[-MONTH:] if len(days) >= 3 * MONTH else []
    with following(options.keep, recording, options) as deliver:
        for day in days[: len(days) - len(beside)]:
            deliver(day)
        if beside:
            with following(options.keep / AGAIN, recording, options) as deliver_again:
                deliver_again(range(days[0].start, days[MONTH].start))
                for early, late in zip(days[MONTH : 2 * MONTH], beside, strict=True):
                    deliver_again(early)
                    deliver(late)


def snrs_so_far(file: Path, sources: list[Source], ends: np.ndarray) -> np.ndarray:
    """Shape (sources, deliveries), for data that starts a day before the first delivery's end."""
    model = TdiModel(model="tdi", data=str(file), waveform=PHENOM_HM.name)
    path, found = model.build(Path(), lambda text: None).merger.path, []
    for source in sources:
        signal = catalogue.signal(source, PHENOM_HM)
        template = path.template(signal.binary)
        tracks = template.combine(template.envelopes(template), np.array(signal.amplitudes))
        powers = overlaps.cell_powers(path.roots, template.gained(tracks)) * template.live
        times = np.maximum.accumulate(template.times[:, 1:-1], axis=1) + source["tc_lisa_seconds"]
        sums = sum(
            np.interp([ends[0] - DAY_SECONDS, *ends], passing, np.append(0, each.cumsum()))
            for passing, each in zip(times, powers, strict=True)
        )
        found.append(np.sqrt(sums[1:] - sums[0]))
    return np.array(found)


def truth_of(alerts: list[colony.Alert], sources: list[Source]) -> int | None:
    """The source that one number's last standing alert is of, if any."""
    last = [alert for alert in alerts if alert.status != "retracted"][-1]
    misses = [abs(source["tc_seconds"] - last.parameters["tc_seconds"]) for source in sources]
    near = min(misses, default=np.inf) < 5 * last.sigma["tc_seconds"] + 7200
    return int(np.argmin(misses)) if near else None


def report_alerts(
    file: Path, raised: list[colony.Alert], sources: list[Source], ends: np.ndarray
) -> None:
    lives: dict[int, list[colony.Alert]] = {}
    for alert in raised:
        lives.setdefault(alert.source, []).append(alert)
    truths = {number: truth_of(alerts, sources) for number, alerts in lives.items()}
    print(f"Sources raised that are not there: {list(truths.values()).count(None)}\n")
    if not sources:
        return
    print("| Day | Chirp mass | Days ahead | Of SNR 12 | Warned | deg² a day ahead | Numbers |")
    print("| --- " * 7 + "|")
    due = warned = 0
    held: list[bool] = []
    for index, snrs in enumerate(snrs_so_far(file, sources, ends)):
        source, numbers = sources[index], [n for n, truth in truths.items() if truth == index]
        merger, mass1, mass2 = (source[name] for name in ("tc_seconds", "mass1", "mass2"))
        coming = [a for n in numbers for a in lives[n] if a.intervals and a.status == "coming"]
        leads = (source["tc_lisa_seconds"] - ends) / DAY_SECONDS
        loud = ends[(snrs >= LOUD_SNR) & (leads > 0) & (leads <= AHEAD_DAYS)]
        told = [a.data_end_seconds for n in numbers for a in lives[n] if a.status != "retracted"]
        hits = int(np.isin(loud, told).sum())
        due, warned = due + len(loud), warned + hits
        held += [
            a.intervals["tc_seconds"][0] <= merger <= a.intervals["tc_seconds"][2] for a in coming
        ]
        ahead = [a for a in coming if merger - a.data_end_seconds >= DAY_SECONDS]
        cells = [f"{merger / DAY_SECONDS:.1f}", f"{chirp_mass(mass1, mass2):.1e}"]
        cells += [
            f"{max(merger - min(told, default=merger), 0) / DAY_SECONDS:.1f}",
            len(loud),
            hits,
        ]
        cells += [f"{ahead[-1].parameters['sky_area_deg2']:,.0f}" if ahead else "", len(numbers)]
        print("|", " | ".join(map(str, cells)), "|")
    print(
        f"\nWarned in {warned} of {due} pairs. {sum(held)} of {len(held)} intervals hold the time."
    )


def report_costs(folder: Path) -> None:
    """A delivery costs more for each source that it follows, so the quiet ones are shown apart."""
    parts, table = {
        "all": (folder, slice(None)),
        "the second month": (folder, slice(MONTH, 2 * MONTH)),
        "the second month, beside the last": (folder / AGAIN, slice(1, None)),
        "the last month": (folder, slice(-MONTH, None)),
    }, []  # fmt: skip
    for name, (kept, part) in parts.items():
        if kept.exists() and len(rows := _deliveries(kept)[part]):
            ends, seconds, gigabytes = rows.T
            raised = np.array([alert.data_end_seconds for alert in _alerts(kept)])
            counts = (ends[:, None] == raised).sum(axis=1)
            quiet = seconds[counts == 0]
            cells = np.median(seconds), seconds.max(), counts.mean()
            cells += np.median(quiet) if len(quiet) else np.nan, gigabytes.max()
            table.append([name, *(f"{cell:.2f}" for cell in cells)])
    headings = ["Deliveries", "Median seconds", "Most", "Alerts each", "Median without any", "GB"]
    print_table(headings, table)


def report_catalogue(options: argparse.Namespace, sources: list[Source], ends: np.ndarray) -> None:
    result = colony.load(options.keep / "run")
    # A source with intervals is still to merge, and would count as invented.
    result.families = [each for each in result.families if not each.modes[0].intervals]
    merged = [s for s in sources if ends[0] - DAY_SECONDS < s["tc_lisa_seconds"] < ends[-1]]
    print("\nFound, measured, others, flagged, misfits:", *score(result, merged), sep="  ")
    if options.whole:
        others = [family.modes[0] for family in colony.load(options.whole).families]
        pairs = zip(others, match(result, [mode.parameters for mode in others]), strict=True)
        gaps = [
            min(worst_error(other, mode.parameters) for mode in family.modes) if family else np.inf
            for other, (_, family) in pairs
        ]
        print("From the whole search's best modes, in σ:", *(f"{gap:.1f}" for gap in sorted(gaps)))


def _deliveries(folder: Path) -> np.ndarray:
    """Rows of the data's end, seconds and GB."""
    return np.array(json.loads((folder / "deliveries.json").read_text()))


def _alerts(folder: Path) -> list[colony.Alert]:
    return alert_file.read(RunDirectory(folder / "run").alerts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--keep", type=Path, required=True)
    parser.add_argument("--catalogue", type=Path)
    parser.add_argument("--days", type=int, nargs=2, default=(0, 365))
    parser.add_argument("--waveform", default="auto")
    parser.add_argument("--runtime", default="ray")
    parser.add_argument("--whole", type=Path)
    options = parser.parse_args()
    if not options.keep.exists():
        replay(options)
    ends = _deliveries(options.keep)[:, 0]
    sources = catalogue.read(options.catalogue) if options.catalogue else []
    sources = [
        s
        for s in sources
        if ends[0] - DAY_SECONDS < s["tc_seconds"] < ends[-1] + AHEAD_DAYS * DAY_SECONDS
    ]
    report_alerts(options.file, _alerts(options.keep), sources, ends)
    report_costs(options.keep)
    report_catalogue(options, sources, ends)


if __name__ == "__main__":
    main()
