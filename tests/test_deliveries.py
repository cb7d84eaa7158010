"""Runs whose data is corrected, withdrawn or wrong, as a user meets them."""

from dataclasses import replace

import numpy as np
import pytest

import colony
from colony.session import alerts
from likelihood.lisa.tdi.files import datafile
from likelihood.lisa.tdi.following import tuning
from likelihood.lisa.tdi.instrument.noise import Noise
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, START

SEARCH = """[problem]
model = "tdi-phenomd"
data = "data"
noise = "psd.csv"
remove_glitches = false
prior = { total_mass = [2e6, 8e6], mass_ratio = [2, 3] }
"""


@pytest.fixture
def deliver(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "QUIET_SECONDS", 0.0)  # Or the last file could miss a delivery.
    (tmp_path / "data").mkdir()
    (tmp_path / "search.toml").write_text(SEARCH)
    write_spectrum(tmp_path, 1)

    def write(name, first, last, snr=0, delay=0):
        row = cases.signal_row(cases.point_at(4e6, START + 0.3 * DAY), snr)
        part = cases.recording_with([row]).between(START + first * DAY, START + last * DAY)
        part = replace(part, start_seconds=part.start_seconds + delay * DAY)
        datafile.write(tmp_path / "data" / name, part)

    return write


def write_spectrum(folder, factor):
    frequencies = np.geomspace(1e-5, 0.1, 2000)
    table = np.c_[frequencies, factor * Noise(1.5).psd(frequencies)]
    np.savetxt(folder / "psd.csv", table, delimiter=",")


async def sitting(folder, **options):
    """Follow the data until one delivery has been searched."""
    options |= {"out": folder / "run", "follow": True, "runtime": "inline", "seed": 1}
    async with await colony.start(folder / "search.toml", **options) as search:
        async for event in search.events():
            if isinstance(event, colony.Progress) and event.data_end_seconds:
                search.stop()
                break
        return await search


async def refused(folder, cause):
    def stored():
        return {file: file.read_bytes() for file in (folder / "run").glob("*.*")}

    before = stored()
    with pytest.raises(colony.InputError, match=cause):
        await sitting(folder, resume=True)
    assert stored() == before


async def test_changed_inputs_are_refused_by_name_or_accepted_and_alerted(deliver, tmp_path):
    deliver("a.h5", 0, 0.5, snr=60), deliver("b.h5", 0.5, 1), deliver("c.h5", 1, 1.05, delay=30)
    result = await sitting(tmp_path)
    assert result.data_end_seconds == START + DAY - 5
    assert any("c.h5 is skipped and held back" in text for text in result.warnings)

    deliver("a.h5", 0, 0.5, snr=40)
    await refused(tmp_path, "a.h5 has changed")
    await sitting(tmp_path, resume=True, accept_changes=True)

    write_spectrum(tmp_path, 1.44)
    await refused(tmp_path, "psd.csv has changed")
    await sitting(tmp_path, resume=True, accept_changes=True)

    (tmp_path / "data" / "a.h5").unlink()
    await refused(tmp_path, "a.h5, which this run searched, is gone")
    assert not (await sitting(tmp_path, resume=True, accept_changes=True)).families

    lines = alerts.read(tmp_path / "run" / "alerts.jsonl")
    said = [(each.source, each.status, each.revision) for each in lines]
    assert said == [(1, "merged", 0), (1, "merged", 1), (1, "merged", 2), (1, "retracted", 3)]
    assert [each.snr for each in lines[:3]] == pytest.approx([60, 40, 40 / 1.2], abs=3)

    (tmp_path / "data" / "b.h5").unlink()
    (tmp_path / "data" / "c.h5").unlink()
    assert not (await sitting(tmp_path, resume=True, accept_changes=True)).families


def test_a_search_of_a_whole_folder_warns_of_the_file_that_it_leaves_out(deliver, tmp_path):
    deliver("a.h5", 0, 0.5), deliver("b.h5", 1, 1.5, delay=-1)
    result = colony.search(tmp_path / "search.toml", runtime="inline", max_evaluations=100)
    assert any("b.h5 has other values than a.h5" in text for text in result.warnings)
