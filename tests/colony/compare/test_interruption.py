"""The command as a process of its own, on a cluster on loopback that outlives it."""

import signal
import socket
import subprocess
import sys
import time

import pytest

from colony.compare.trial import run_trial
from tests.colony.compare.experiments import design, edit, lay_out, rows

COLONY = [sys.executable, "-m", "colony"]
GATE = """
import time
from pathlib import Path

def idle(colony, rng):
    while Path({path!r}).exists():
        time.sleep(0.05)
"""


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def cluster(tmp_path):
    """The options that join it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    token, log = ["--token-file", tmp_path / "token"], tmp_path / "head.log"
    with log.open("w") as output:
        command = [*COLONY, "node", "--head", "--port", str(port), "--cores", "1", *token]
        head = subprocess.Popen(command, stdout=output, stderr=output)
    try:
        wait_until(lambda: "Ray runtime started" in log.read_text(), head)
        yield ["--address", f"127.0.0.1:{port}", *token]
    finally:
        head.terminate()
        head.wait(60)


def test_it_goes_on_after_sigkill_and_ctrl_c(tmp_path, cluster):
    path, out, gate = lay_out(tmp_path), tmp_path / "out", tmp_path / "gate"
    (tmp_path / "policy.py").write_text(GATE.format(path=str(gate)))
    edit(path, "[policies]", '[policies]\nnone = "none"')
    command = [*COLONY, "compare", path, "--out", out, *cluster]

    def saved():
        return {file: file.stat().st_mtime_ns for file in out.glob("records/*.msgpack")}

    def interrupt(number):
        """Once one more trial is saved, and the next waits at the gate."""
        before = saved()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                wait_until(lambda: len(saved()) > len(before), process)
            finally:
                process.send_signal(number)
            return process.communicate(timeout=60)[0], process.returncode

    gate.touch()
    interrupt(signal.SIGKILL)
    edit(path, "[policies]", '[policies]\neven = "balance"')
    said, status = interrupt(signal.SIGINT)
    assert status == 0 and "1 of 8 trials done" in said and "Stopped with 6 trials to go" in said
    assert [row["policy"] for row in rows(out)] == ["even", "none"]

    earlier = saved()
    gate.unlink()
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    assert earlier.items() < saved().items()
    (case,) = design(path).cases
    assert [int(row["evaluations"]) for row in rows(out)] == [
        run_trial(case.problem, arm.recipe, seed).evaluations
        for arm in case.arms
        for seed in case.seeds
    ]
