"""Replay a data file in daily deliveries to `colony run --follow`, and score its alerts.

    python -m ops.benchmarks.following FILE --keep DIR [--catalogue FILE] [--days FIRST LAST]
        [--waveform auto] [--runtime inline] [--whole RUN]

The next delivery is made once the last has been searched. A delivery's time runs from its file's
arrival to the status that says so, and memory is that of all the run's processes then. The truth is
taken to have IMRPhenomHM's harmonics, and its optimal SNR is computed in the noise that a search of
the whole file estimates. With `--whole`, the final catalogue is set beside that of such a search. A
folder that holds a replay is only scored.
"""

import argparse
import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import colony
from colony.session import alerts as alert_file
from colony.session.directory import RunDirectory
from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi import catalogue, datafile, overlaps
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.waveform import PHENOM_HM, chirp_mass
from ops.benchmarks.elastic_rig import print_table
from ops.benchmarks.tdi_search import NAMES, Source, gigabytes_of, match, score

LOUD_SNR, AHEAD_DAYS = 12.0, 30


def replay(options: argparse.Namespace) -> None:
    folder, recording = options.keep, datafile.read(options.file)
    (folder / "data").mkdir(parents=True)
    table = f'[problem]\nmodel = "tdi"\ndata = "data"\nwaveform = "{options.waveform}"\n'
    (folder / "search.toml").write_text(table)
    run, rows = RunDirectory(folder / "run"), []
    command = [sys.executable, "-m", "colony", "run", folder / "search.toml", "--out", run.path]
    command += ["--follow", "--seed", "1", "--runtime", options.runtime]
    with (folder / "log").open("w") as log:
        process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
    try:
        for day in range(*options.days):
            start = recording.start_seconds + day * DAY_SECONDS
            if not (part := recording.between(start, start + DAY_SECONDS)).has_data:
                continue
            datafile.write(folder / "data" / f"{day:04}.h5", part)
            began, end = time.perf_counter(), None
            while not end or end < start:
                if process.poll() is not None:
                    sys.exit(f"the run has ended; see {log.name}")
                time.sleep(0.05)
                end = run.status.exists() and run.read_status().data_end_seconds
            seconds = time.perf_counter() - began
            rows.append([end, seconds, gigabytes_of(process) if day % 10 == 0 else 0.0])
            (folder / "deliveries.json").write_text(json.dumps(rows))
    finally:
        with suppress(psutil.NoSuchProcess):
            process.terminate()
            process.wait()


def snrs_so_far(file: Path, sources: list[Source], ends: np.ndarray) -> np.ndarray:
    """Shape (sources, deliveries), for data that starts a day before the first delivery's end."""
    model = TdiModel(model="tdi", data=str(file), waveform=PHENOM_HM.name)
    path, found = model.build(Path(), lambda text: None).path, []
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


def report_costs(rows: np.ndarray, alerts: list[colony.Alert]) -> None:
    """A delivery costs more for each source that it follows, so the quiet ones are shown apart."""
    counts = np.array([sum(a.data_end_seconds == end for a in alerts) for end in rows[:, 0]])
    parts, table = (
        {"all": slice(None), "31 to 60": slice(30, 60), "the last 30": slice(-30, None)},
        [],
    )
    for name, part in parts.items():
        if len(seconds := rows[part, 1]):
            quiet = seconds[counts[part] == 0]
            cells = np.median(seconds), seconds.max(), counts[part].mean()
            cells += np.median(quiet) if len(quiet) else np.nan, rows[part, 2].max()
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
            min(_apart(mode, other) for mode in family.modes) if family else np.inf
            for other, (_, family) in pairs
        ]
        print("From the whole search's best modes, in σ:", *(f"{gap:.1f}" for gap in sorted(gaps)))


def _apart(mode: colony.Mode, other: colony.Mode) -> float:
    return max(
        abs(mode.parameters[name] - other.parameters[name]) / other.sigma[name] for name in NAMES
    )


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
    rows = np.array(json.loads((options.keep / "deliveries.json").read_text()))
    ends, sources = rows[:, 0], catalogue.read(options.catalogue) if options.catalogue else []
    sources = [
        s
        for s in sources
        if ends[0] - DAY_SECONDS < s["tc_seconds"] < ends[-1] + AHEAD_DAYS * DAY_SECONDS
    ]
    raised = alert_file.read(RunDirectory(options.keep / "run").alerts)
    report_alerts(options.file, raised, sources, ends)
    report_costs(rows, raised)
    report_catalogue(options, sources, ends)


if __name__ == "__main__":
    main()
