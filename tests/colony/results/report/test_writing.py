import subprocess
import sys

import pytest

import colony
from colony.cli.report import report
from colony.results.report.figures import modes
from colony.session.directory import RunDirectory
from likelihood.errors import InputError, LikelihoodError
from tests.support.problems import SQUARE, himmelblau

HISTORY = {"organisms-sky", "organisms-masses", "organisms-time", "clusters"}
FITS = {"merger-1", "merger-2"}
CORNERS = {"corner-1.1", "corner-1.2", "corner-2.1", "corner-2.2"}


def figures(run):
    return {file.stem for file in (run / "figures").glob("*.svg")}


def page(run):
    return (run / "report.html").read_text(encoding="utf-8")


def search(out, function=himmelblau, **options):
    options = {"vectorized": True, "runtime": "inline", "max_evaluations": 5000} | options
    return colony.search(function, SQUARE, seed=77, out=out, **options)


def test_a_run_ends_with_its_whole_report(demo_run):
    assert figures(demo_run) == {"sky", "sky-1", "sky-2"} | HISTORY | FITS | CORNERS
    assert "Left out" not in page(demo_run)
    for fact in "seed</dt><dd>1<", "inspiral-2pn", "<dt>numpy", "of them for sampling", "R-hat":
        assert fact in page(demo_run)


def test_the_command_draws_the_same_page_from_the_files(demo_run, demo_copy):
    (demo_copy / "report.html").unlink()
    report(demo_copy)
    assert page(demo_copy) == page(demo_run)


def test_without_its_data_a_report_says_what_is_left_out(demo_copy, capsys):
    (demo_copy.parent / "strain.csv").unlink()
    (demo_copy / "samples.h5").unlink()
    (demo_copy / "figures" / "sky-edited.svg").write_text("the user's own")
    report(demo_copy)
    assert figures(demo_copy) == {"sky", "sky-edited", "organisms", "clusters"}
    for said in page(demo_copy), capsys.readouterr().out:
        assert "Left out" in said and "strain.csv, which this run searched, is gone" in said
        assert "not in samples.h5" in said


def test_damaged_files_cost_only_their_own_figures(demo_copy):
    for name in "checkpoint.msgpack", "checkpoint.previous.msgpack", "samples.h5":
        (demo_copy / name).write_bytes(b"rubbish")
    report(demo_copy)
    assert figures(demo_copy) == {"sky"} | FITS
    assert "samples.h5 is damaged" in page(demo_copy)
    assert "checkpoint.msgpack is damaged" in page(demo_copy)


def test_a_function_from_python_needs_no_likelihood(function_run):
    before = page(function_run)
    report(function_run)
    assert page(function_run) == before and "Left out" not in before


def test_a_folder_without_a_run_is_refused_and_left_empty(tmp_path):
    with pytest.raises(InputError, match="holds no run"):
        report(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_run_that_is_going_can_be_reported(tmp_path):
    pages = []

    def watched(points):
        if not pages:
            assert RunDirectory(tmp_path).running()
            report(tmp_path)
            pages.append(page(tmp_path))
        return himmelblau(points)

    search(tmp_path, watched)
    assert "still going" in pages[0] and "still going" not in page(tmp_path)


def test_a_run_under_way_shows_its_checkpoints_history(demo_copy):
    directory = RunDirectory(demo_copy)
    directory.samples.unlink()
    with directory.locked():
        report(demo_copy)
    assert "still going" in page(demo_copy) and figures(demo_copy) >= HISTORY | FITS


def test_a_figure_that_fails_costs_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(modes, "plates", lambda run: 1 / 0)
    assert search(tmp_path).modes
    assert "The modes figure could not be drawn (ZeroDivisionError" in page(tmp_path)
    assert figures(tmp_path) == {"organisms", "clusters"}


def test_a_page_that_cannot_be_written_does_not_fail_the_run(tmp_path):
    def obstructive(points):
        (tmp_path / "report.html").mkdir(exist_ok=True)
        return himmelblau(points)

    assert len(search(tmp_path, obstructive).modes) == len(colony.load(tmp_path).modes) > 0


def test_a_failing_likelihood_still_leaves_a_report(tmp_path):
    with pytest.raises(LikelihoodError):
        search(tmp_path, lambda points: 1 / 0)
    assert "ended in an error" in page(tmp_path)


def test_a_signal_leaves_the_tables_and_does_not_wait_for_matplotlib(tmp_path):
    (tmp_path / "peak.py").write_text(
        "import signal\n"
        "calls = []\n"
        "def peak(point):\n"
        "    calls.append(1)\n"
        "    if len(calls) == 2000:\n"
        "        signal.raise_signal(signal.SIGTERM)\n"
        "    return -point[0] ** 2\n"
    )
    (tmp_path / "search.toml").write_text(
        '[problem]\nmodel = "function"\nfunction = "peak.py:peak"\nbounds = { x = [-1, 1] }\n'
    )
    command = [sys.executable, "-X", "importtime", "-m", "colony", "run", "search.toml"]
    command += ["--out", "run", "--runtime", "inline"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 0 and "run/report.html" in ended.stdout
    assert "jinja2" in ended.stderr and "matplotlib" not in ended.stderr
    assert "Peaks" in page(tmp_path / "run") and "stop at once" in page(tmp_path / "run")
