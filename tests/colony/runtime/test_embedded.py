"""An embedded Ray keeps to loopback, and to the life of its driver."""

import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.problems import DEMO
from tests.support.processes import Run, alive, function_search, sleeping, titled, until


@pytest.fixture
def endless(tmp_path):
    return function_search(tmp_path / "search", sleeping(0.005), "patience = 1000")


def ray_folder(run):
    return Path(titled(run.family(), "forkserver")[0].cmdline()[3])


def test_the_demo_addresses_nothing_but_loopback(tmp_path):
    if not shutil.which("strace"):
        pytest.skip("strace is not installed")
    calls = "trace=connect,bind,sendto,sendmmsg,execve"
    strace = ["strace", "-f", "--seccomp-bpf", "-s200", "-e", calls, "-o", tmp_path / "trace"]
    # strace ends only when every process has, so this also finds any that is left behind.
    with Run(DEMO, tmp_path / "run", prefix=strace, environment={"HOME": str(tmp_path)}) as run:
        assert len(run.result()["families"]) == 2
    trace = (tmp_path / "trace").read_text()
    hosts = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace))
    assert hosts and hosts <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "htons(53)" not in trace
    started = "".join(re.findall(r"execve\(.*?\"-.*?\.py\"", trace))
    assert "raylet/raylet" in trace and "forkserver.py" in started
    assert "dashboard/dashboard.py" not in trace
    assert not (tmp_path / ".ray").exists()


def test_nothing_outlives_a_driver_that_is_killed(tmp_path, endless):
    with Run(endless, tmp_path / "run") as run:
        run.reach(lambda status: status.workers)
        family, folder = run.family(), ray_folder(run)
        run.process.kill()
        until(lambda: not any(map(alive, family)), "Ray's processes to end", 30)
    assert len(family) > 8 and not folder.exists()
    assert run.status.stop_reason == "interrupted"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_to_every_process_saves_the_run(tmp_path, endless, number):
    with Run(endless, tmp_path / "run") as run:
        run.reach(lambda status: status.modes or status.evaluations > 200)
        family, folder, before = run.family(), ray_folder(run), run.status.evaluations
        run.signal_all(number)
        result = run.result()
    assert result["stop_reason"] == "stopped" and result["evaluations"] >= before
    assert result["families"] and "died" not in run.output and "Traceback" not in run.output
    assert not any(map(alive, family)) and not folder.exists()


def test_a_signal_while_ray_starts_ends_the_run_cleanly(tmp_path, endless):
    with Run(endless, tmp_path / "run") as run:
        run.until(lambda: titled(run.family(), "gcs_server"), "Ray to start")
        family = run.family()
        run.signal_all(signal.SIGTERM)
        assert run.result()["stop_reason"] == "stopped"
    assert not any(map(alive, family))


def test_one_program_searches_again_and_again_and_on_a_ray_of_its_own(tmp_path):
    (tmp_path / "likelihood.py").write_text("raise SystemExit('this hides the package')")
    program = """
import os, signal, psutil, colony

def search():
    result = colony.search(lambda p: -p @ p, [(-1, 1)], max_evaluations=300)
    assert abs(result.modes[0].parameters["x0"]) < 0.1

handler, variables = signal.getsignal(signal.SIGTERM), dict(os.environ)
search()
search()
assert not psutil.Process().children(recursive=True)
assert signal.getsignal(signal.SIGTERM) is handler
assert not any("TOKEN" in name for name in os.environ.keys() - variables.keys())

from colony.runtime.startup.offline import offline_ray

os.chdir("..")
os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=os.urandom(16).hex())
with offline_ray() as ray:
    ray.init("local", num_cpus=1, include_dashboard=False, object_store_memory=2**27)
    colony.search(lambda p: -p @ p, [(-1, 1)], max_evaluations=100, clusters=1)
    assert ray.is_initialized()
"""
    done = subprocess.run(
        [sys.executable, "-P", "-c", program],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr


def test_a_thread_that_leaves_garbage_while_ray_ends_does_not_end_the_program():
    program = """
import gc, threading, time
from colony.runtime import startup

def litter():
    while references:
        cycle = [references.pop()]
        cycle.append(cycle)
        del cycle
        [[] for _ in range(800)]
        time.sleep(1e-4)

with startup.connection(cores=1):
    import ray

    gc.freeze()
    references = [ray.put(number) for number in range(3000)]
    threading.Thread(target=litter).start()
assert gc.isenabled()
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
