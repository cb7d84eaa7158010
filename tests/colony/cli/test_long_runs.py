"""A detached run, seen and stopped from other shells."""

import json
import os
import re
import signal
import subprocess
import sys

import psutil
import pytest

from colony.session.directory import RunDirectory
from tests.support.processes import Command, Run, alive, function_search, sleeping, until


def colony(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "colony", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done


def test_a_detached_run_outlives_its_terminal(tmp_path):
    search = function_search(tmp_path / "search", sleeping(0.0005), "patience = 1000")
    with Run(search, tmp_path / "run", "--detach") as terminal:
        assert terminal.wait() == 0
    run = RunDirectory(tmp_path / "run")
    driver = psutil.Process(int(re.search(r"process (\d+)", terminal.output)[1]))
    try:
        assert os.getsid(driver.pid) == driver.pid
        until(
            lambda: run.result.exists() and json.loads(run.result.read_text())["families"], "a mode"
        )
        (search.parent / "model.py").unlink()

        shown = colony("status", run.path)
        assert "search:" in shown.stdout and "x0" in shown.stdout
        assert not re.search(r"\| +(ray|numpy)$", shown.stderr, re.M)
        assert json.loads(colony("status", run.path, "--json").stdout)["stop_reason"] == "running"

        with Command(tmp_path / "watch", "status", run.path, "--watch", "--json") as watch:
            watch.said("running")
            assert "has ended (stopped)" in colony("stop", run.path).stdout
            assert watch.wait() == 0
        assert json.loads(watch.output.splitlines()[-1])["stop_reason"] == "stopped"
        assert "is not running" in colony("stop", run.path).stdout
        until(lambda: not alive(driver), "the driver to end")
    finally:
        if alive(driver):
            driver.kill()


def test_a_detached_run_that_cannot_start_says_why(tmp_path):
    search = function_search(tmp_path / "search", sleeping(0), "patiense = 3")
    with Run(search, tmp_path / "run", "--detach") as terminal:
        assert terminal.wait() == 2
    assert "patiense" in terminal.output and "Traceback" not in terminal.output


def test_a_second_ctrl_c_does_not_wait_for_a_hung_likelihood(tmp_path):
    source = sleeping(1000).replace(
        "    time", f"    open({str(tmp_path / 'in')!r}, 'w')\n    time"
    )
    with Run(
        function_search(tmp_path / "search", source), tmp_path / "run", "--runtime=inline"
    ) as run:
        run.until((tmp_path / "in").exists, "the first evaluation")
        run.process.send_signal(signal.SIGINT)
        with pytest.raises(subprocess.TimeoutExpired):
            run.process.wait(0.5)
        run.process.send_signal(signal.SIGINT)
        assert run.wait() != 0 and "Traceback" not in run.output
