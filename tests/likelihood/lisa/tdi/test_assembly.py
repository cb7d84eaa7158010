import numpy as np
import pytest

from likelihood.errors import InputError
from likelihood.lisa.tdi.files import datafile
from likelihood.lisa.tdi.files.assembly import Assembly
from likelihood.lisa.tdi.files.recording import Recording

START = 97_729_939.827664


def tones(times, frequencies=(1e-4, 3e-3, 0.08)):
    return np.sin(2 * np.pi * np.outer(frequencies, times - START))


def assembled(*parts):
    assembly = Assembly()
    for part in parts:
        assembly.add(part, "a file")
    return assembly.between(-np.inf, np.inf)


@pytest.mark.parametrize("step", [0.25, 0.4, 2.5, 5.0, 10.0])
def test_thinning_keeps_the_band_and_lets_nothing_alias_into_it(step):
    times = START + step * np.arange(round(2e4 / step))
    new_step = step * max(int(5 / step + 1e-6), 1)
    alias = 1e3 * tones(times, [1 / new_step + 1e-3]) * (new_step > step)
    found = assembled(Recording(START, step, tones(times) + alias))
    kept = found.start_seconds + new_step * np.arange(found.channels.shape[1])
    assert found.step_seconds == pytest.approx(new_step) and kept[0] < START + 170
    np.testing.assert_allclose(found.channels, tones(kept), atol=2e-4)


@pytest.mark.parametrize("step", [0.25, 5.0])
def test_late_repeated_and_overlapping_stretches_join_without_a_seam(step):
    whole = Recording(START, step, np.random.default_rng(0).normal(size=(3, round(2e4 / step))))
    spans = [(5000, 9001.3), (15000, 2e4), (5000, 9001.3), (8000, 16000), (0, 5000)]
    found = assembled(*(whole.between(START + a, START + b) for a, b in spans))
    np.testing.assert_allclose(found.channels, assembled(whole).channels, atol=1e-12)


def test_a_gap_widens_by_the_filter_and_a_later_file_can_fill_it():
    whole = Recording(START, 2.5, np.ones((3, 4000)))
    gapped = Recording(
        START, 2.5, np.where(abs(np.arange(4000) - 2000) < 20, np.nan, whole.channels)
    )
    assert 100 + 290 < 5 * np.isnan(assembled(gapped).channels[0]).sum() < 100 + 330
    np.testing.assert_allclose(assembled(gapped, whole).channels, 1)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (Recording(START + 500, 10.0, np.ones((3, 99))), "a sample every 10 s, not 5"),
        (Recording(START + 502, 5.0, np.ones((3, 99))), "times in between"),
        (Recording(START + 500, 5.0, np.ones((2, 99))), "the channels AE, not XYZ"),
        (Recording(START + 500, 5.0, np.ones((3, 99)), 2.0), "another generation"),
        (Recording(START + 5e9, 5.0, np.ones((3, 99))), "the limit is"),
    ],
)
def test_a_stretch_of_another_series_is_refused(other, cause):
    with pytest.raises(InputError, match=cause):
        assembled(Recording(START, 5.0, np.ones((3, 100)), 1.5), other)


def test_a_folder_is_read_as_one_file(tmp_path):
    whole = Recording(0.0, 5.0, np.random.default_rng(0).normal(size=(3, 600)))
    for name, start in {"c.h5": 0, "b.csv": 1000, "a.h5": 2000}.items():
        datafile.write(tmp_path / name, whole.between(start, start + 1000))
    (tmp_path / "notes.md").write_text("no data")
    np.testing.assert_allclose(datafile.read(tmp_path).channels, whole.channels)
    np.testing.assert_allclose(
        datafile.read(tmp_path, (500, 1500)).channels, whole.channels[:, 100:300]
    )
    with pytest.raises(InputError, match="no TDI samples within span_seconds"):
        datafile.read(tmp_path, (1e4, 2e4))
