import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import colony
from colony.session import checkpoint
from colony.session.directory import RunDirectory
from tests.support.background import Background
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places
from tests.support.processes import function_search, sleeping

INLINE = {"runtime": "inline", "seed": 1}


def slow(point):
    time.sleep(0.001)
    return himmelblau(point)


@pytest.mark.parametrize("how", [{}, {"resume": True}, {"overwrite": True}], ids=str)
def test_two_runs_cannot_share_a_directory(tmp_path, how):
    with (
        Background(slow, SQUARE, out=tmp_path, **INLINE),
        pytest.raises(colony.InputError, match="another run is using"),
    ):
        colony.search(himmelblau, SQUARE, out=tmp_path, **INLINE, **how)


def test_overwriting_must_be_asked_for_and_spares_the_users_files(tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "mine.svg").write_text("mine")
    options = {"out": tmp_path, "max_evaluations": 300, "runtime": "inline"}
    colony.search(himmelblau, SQUARE, seed=1, **options)
    with pytest.raises(colony.InputError, match="already holds a run"):
        colony.search(himmelblau, SQUARE, seed=2, **options)
    with pytest.raises(colony.InputError, match="reversed"):
        colony.search(himmelblau, [(1, 0)], overwrite=True, **options)
    assert colony.load(tmp_path).seed == 1
    colony.search(himmelblau, SQUARE, seed=2, overwrite=True, **options)
    assert colony.load(tmp_path).seed == 2
    assert (tmp_path / "figures" / "mine.svg").read_text() == "mine"


def test_a_run_never_replaces_its_own_input(tmp_path):
    search = function_search(tmp_path, sleeping(0))
    search.write_text(
        search.read_text().replace("[problem]", '[problem]\ndata = ["catalogue.csv"]')
    )
    (tmp_path / "catalogue.csv").write_text("mine")
    for overwrite in False, True:
        with pytest.raises(colony.InputError, match=r"would replace.*catalogue\.csv"):
            colony.search(search, out=tmp_path, overwrite=overwrite, runtime="inline")
    assert (tmp_path / "catalogue.csv").read_text() == "mine"


def test_a_disk_that_fills_is_reported_and_destroys_nothing(tmp_path):
    run, options = RunDirectory(tmp_path), {"out": tmp_path, "resume": True, **INLINE}
    before = colony.search(himmelblau, SQUARE, max_evaluations=1000, **options)
    saved = run.checkpoint.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Background(slow, SQUARE, max_evaluations=1500, **options) as search:
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
            with pytest.raises(colony.SearchError, match=r"cannot write .* Make room") as caught:
                search.result()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert search.times_said("cannot write a checkpoint") == 1
    assert caught.value.result.evaluations > before.evaluations
    assert saved in (run.checkpoint.read_bytes(), run.previous_checkpoint.read_bytes())
    assert checkpoint.load(run, pytest.fail).evaluations >= colony.load(tmp_path).evaluations
    assert not list(tmp_path.glob(".*"))
    assert_peaks(places(colony.search(himmelblau, SQUARE, **options)), HIMMELBLAU_PEAKS)


def test_the_next_run_deletes_what_a_kill_left_half_written(tmp_path):
    program = (
        "import os, pathlib; from likelihood.files.atomic import write_atomically;"
        f"write_atomically(pathlib.Path({str(tmp_path)!r}, 'result.json'), lambda _: os._exit(0))"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    (left,) = tmp_path.iterdir()
    with RunDirectory(tmp_path).locked():
        assert not left.exists()


def test_overwriting_deletes_the_exports_of_a_run_of_another_model(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "formats/2/merger", tmp_path, dirs_exist_ok=True)
    for name in "catalogue.csv", "glitches.csv", "notes.csv":
        (tmp_path / name).touch()
    colony.search(himmelblau, SQUARE, out=tmp_path, overwrite=True, max_evaluations=50, **INLINE)
    assert {file.name for file in tmp_path.glob("*.csv")} == {"migrations.csv", "notes.csv"}
