"""Runs that follow their data, as a user drives them."""

import json

import numpy as np
import psutil
import pytest
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch

import colony
from likelihood.lisa.tdi.files import catalogue, datafile, simulation
from likelihood.lisa.tdi.files.settings import Simulation
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D
from tests.support.problems import EXAMPLES
from tests.support.processes import Command, Run
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, START

MERGER = START + 3.6 * DAY
SEARCH = (
    '[problem]\nmodel = "tdi-phenomd"\ndata = "data"\n[problem.prior]\ntotal_mass = [5e5, 5e7]\n'
)


@pytest.fixture
def deliver(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "search.toml").write_text(SEARCH)
    recording = cases.recording_with([cases.signal_row(cases.point_at(1e6, MERGER), 700)])

    def write(first, last):
        part = recording.between(START + first * DAY, START + last * DAY)
        datafile.write(tmp_path / "data" / f"{first}-{last}.h5", part)
        return part.end_seconds

    return write


def searched(run, end):
    run.reach(lambda status: status.data_end_seconds == end, f"the data up to {end}")


def test_a_merger_is_followed_through_a_bad_file_a_kill_and_a_stop(deliver, tmp_path):
    out = tmp_path / "run"
    with Run(tmp_path / "search.toml", out, "--follow", "--seed", 1) as run:
        run.reach(lambda status: status.stage == "waiting")
        searched(run, deliver(0, 2))
        assert (
            not run.actors("ClusterActor")
            or not psutil.wait_procs(run.actors("ClusterActor"), 5)[1]
        )
        (tmp_path / "data" / "bad.h5").write_text("nothing")
        run.said("bad.h5 is skipped")
        end = deliver(1, 3)
        run.reach(lambda status: status.stage == "search")
        run.kill()
    with Run(None, out, "--runtime", "inline") as run:
        searched(run, end)
        searched(run, deliver(3, 4))
        assert Command(tmp_path / "stop.log", "stop", out).wait() == 0
        result = run.result()
    alerts = [json.loads(line) for line in (out / "alerts.jsonl").read_text().splitlines()]
    assert [(each["source"], each["status"]) for each in alerts] == [(1, "coming")] * 2 + [
        (1, "merged")
    ]
    misses, sigmas = np.transpose(
        [
            (a["parameters"]["tc_lisa_seconds"] - MERGER, a["sigma"]["tc_lisa_seconds"])
            for a in alerts
        ]
    )
    assert (abs(misses) < 4 * sigmas).all() and (np.diff(sigmas) < 0).all()
    assert (
        len(result["families"]) == 1
        and result["stop_reason"] == "stopped"
        and not result["warnings"]
    )
    assert (out / "figures" / "forecast-1.svg").exists()
    areas = [
        crossmatch(read_sky_map(out / a["sky_map"], moc=True), contours=[0.9]).contour_areas[0]
        for a in alerts
    ]
    assert areas == pytest.approx([each["parameters"]["sky_area_deg2"] for each in alerts], rel=0.1)


async def test_the_handle_yields_alerts(deliver, tmp_path):
    deliver(0, 3)
    async with await colony.start(
        tmp_path / "search.toml", follow=True, runtime="inline", seed=1
    ) as search:
        async for event in search.events():
            if isinstance(event, colony.Alert):
                search.stop()
                break
        result = await search
    assert event.status == "coming" and event.snr == result.modes[0].parameters["snr"] > 12
    assert not event.warnings and "A merger is to come" in result.warnings[0]
    assert result.data_end_seconds == event.data_end_seconds == START + 3 * DAY - 5


async def test_a_loud_inspiral_two_months_ahead_is_one_source_with_its_own_time(tmp_path):
    merger = 90 * DAY
    source = {"mass1": 3.2e5, "mass2": 1e5, "spin1": 0.6, "spin2": -0.8, "tc_seconds": merger}
    source |= {"ecliptic_latitude": 0.6, "ecliptic_longitude": 2.0, "distance_mpc": 2000.0}
    source |= {"inclination": 0.8, "polarization": 0.4, "phase_at_coalescence": 1.0}
    source["tc_lisa_seconds"] = merger + ANALYTIC.delays(*np.array([[merger], [0.6], [2.0]]))[0]
    signals = [catalogue.signal(source, PHENOM_D)]
    recording = simulation.simulate(signals, (0, 30 * DAY), Noise(1.5), Simulation(step_seconds=20))
    (tmp_path / "data").mkdir()
    datafile.write(tmp_path / "data" / "month.h5", recording)
    (tmp_path / "search.toml").write_text(SEARCH.replace("5e5", "3e5"))
    async with await colony.start(
        tmp_path / "search.toml", follow=True, runtime="inline", seed=1
    ) as search:
        async for event in search.events():
            if getattr(event, "data_end_seconds", None):
                search.stop()
                break
        (family,) = (await search).families
    early, _, late = family.modes[0].intervals["tc_seconds"]
    assert early - DAY < merger < late + DAY and late - early < 5 * DAY


def test_a_run_that_no_data_reaches_can_be_stopped(deliver, tmp_path):
    options = {"follow": True, "max_seconds": 0.2, "out": tmp_path / "run"}
    result = colony.search(tmp_path / "search.toml", **options)
    assert (result.stop_reason, result.families, result.evaluations) == ("max_seconds", [], 0)


@pytest.mark.parametrize(
    ("subject", "options", "cause"),
    [
        (EXAMPLES / "two_binaries.toml", {}, "cannot follow data"),
        (EXAMPLES / "sangria" / "month.toml", {}, "following needs data"),
        (EXAMPLES / "sangria" / "month.toml", {"posterior": True}, "no posterior"),
        (sum, {"bounds": [(0, 1)]}, "needs a search file"),
    ],
)
def test_what_cannot_be_followed_is_refused(subject, options, cause):
    with pytest.raises(colony.InputError, match=cause):
        colony.search(subject, follow=True, **options)
