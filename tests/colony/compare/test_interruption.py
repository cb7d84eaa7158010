"""The command as a process of its own: on an embedded Ray, then on a cluster on loopback."""

import os
import signal

from colony.compare.trial import run_trial
from tests.colony.compare.experiments import design, edit, lay_out, rows
from tests.support.processes import Cluster, Command

GATE = """
import time
from pathlib import Path

def idle(colony, rng):
    while Path({path!r}).exists():
        time.sleep(0.05)
"""


def test_it_goes_on_after_ctrl_c_and_sigkill(tmp_path):
    path, out, gate = lay_out(tmp_path), tmp_path / "out", tmp_path / "gate"
    (tmp_path / "policy.py").write_text(GATE.format(path=str(gate)))
    gate.touch()

    def compare(*options):
        return Command(tmp_path / "log", "compare", path, "--out", out, "--cores", 1, *options)

    def saved():
        return {file: file.stat().st_mtime_ns for file in out.glob("records/*.msgpack")}

    # Each sitting ends the trial of its new first arm, and then waits at the gate.
    edit(path, "[policies]", '[policies]\nnone = "none"')
    with compare() as command:
        command.until(saved, "a trial")
        os.killpg(command.process.pid, signal.SIGINT)
        assert command.wait() == 0 and "Stopped with 5 trials to go" in command.output
    assert [row["policy"] for row in rows(out)] == ["none"]

    edit(path, "[policies]", '[policies]\neven = "balance"')
    with Cluster(tmp_path, cores=1) as cluster:
        with compare(*cluster.options) as command:
            command.until(lambda: len(saved()) == 2, "another trial")
            command.kill()
        earlier = saved()
        gate.unlink()
        with compare(*cluster.options) as command:
            assert command.wait() == 0 and "2 of 8 trials done" in command.output

    assert earlier.items() < saved().items()
    (case,) = design(path).cases
    assert [int(row["evaluations"]) for row in rows(out)] == [
        run_trial(case.problem, arm.recipe, seed).evaluations
        for arm in case.arms
        for seed in case.seeds
    ]
