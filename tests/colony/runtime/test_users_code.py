"""A user's modules and processes are on Ray what they are outside a search."""

import decimal
import importlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import colony
from colony.runtime import startup
from tests.support.processes import Run, alive, function_search, until

LINE = [(-6, 6)]
BRIEF = {"clusters": 1, "cores": 1, "seed": 1, "max_evaluations": 12}
# The precision of `decimal` stands for any state of a library, such as JAX's.
PRECISION = "import decimal\ndecimal.getcontext().prec = 7\n"


@pytest.fixture(scope="module", autouse=True)
def _shared_ray():
    with startup.connection():
        yield


@pytest.fixture(autouse=True)
def _own_precision():
    with decimal.localcontext():
        yield


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Imports a source as a module of the user's."""
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def imported(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        names.append(name)
        return importlib.import_module(name)

    yield imported
    for name in names:
        del sys.modules[name]


def height(*arguments, **options):
    return colony.search(*arguments, **BRIEF | options).modes[0].log_likelihood


def test_a_module_runs_on_the_workers_and_keeps_what_the_driver_set(module):
    module("settings", PRECISION)
    source = """
import copyreg, decimal, threading, numpy as np, settings
LOCK, OFFSET, DATA, RAW = threading.Lock(), 0, np.ones(2**22), np.ones(2**22)
class Model:
    scale = 1
copyreg.known = {Model}
def log_likelihood(point):
    import os
    assert Model in copyreg.known
    shared = not DATA.flags.writeable and not globals()["RAW"].flags.writeable
    assert shared or os.getpid() == DRIVER
    with LOCK:
        return OFFSET + Model.scale * decimal.getcontext().prec
"""
    model = module("fitted", source)
    model.OFFSET, model.Model.scale, model.DRIVER = 100, 2, os.getpid()
    assert height(lambda point: model.log_likelihood(point), LINE) == 114


def test_a_module_that_cannot_run_on_a_worker_still_travels_by_value(module, tmp_path):
    (data := tmp_path / "data").write_text("5")
    source = f"import decimal, pathlib\nTOP = float(pathlib.Path({str(data)!r}).read_text())\n"
    source += f"{PRECISION}flat = lambda p: TOP\nprecise = lambda p: decimal.getcontext().prec\n"
    model = module("reading", source)
    data.unlink()
    assert height(model.flat, LINE) == 5
    with pytest.raises(colony.LikelihoodError, match=r"reading\.py raised FileNotFoundError"):
        height(model.precise, LINE, max_evaluations=100)


def test_a_module_that_searches_as_it_is_imported_is_not_run_again(module, tmp_path):
    source = f"""
import colony
with open({str(tmp_path / "runs")!r}, "a") as log:
    log.write("once")
def flat(point):
    return 3.0
result = colony.search(flat, {LINE}, **{BRIEF})
"""
    assert module("script", source).result.modes[0].log_likelihood == 3
    assert (tmp_path / "runs").read_text() == "once"


@pytest.mark.parametrize("schedule", ["asynchronous", "lockstep"])
def test_what_a_notebook_has_set_in_a_library_stops_the_search(schedule):
    cell = {"__name__": "__main__"}
    exec(f"{PRECISION}def f(point):\n    return decimal.getcontext().prec", cell)
    message = r"not the same in Ray's workers.* 7\.0 here, and 28\.0 there.*in a factory"
    with pytest.raises(colony.LikelihoodError, match=message) as caught:
        height(cell["f"], LINE, max_evaluations=1000, schedule=schedule)
    assert not caught.value.result.modes
    assert caught.value.result.evaluations == (0 if schedule == "lockstep" else 16)


def test_a_factory_may_set_it_and_may_draw_at_random():
    def factory():
        decimal.getcontext().prec, offset = 7, np.random.default_rng().random()
        return lambda point: decimal.getcontext().prec + offset

    assert 7 < height(factory, LINE, factory=True, max_evaluations=40) < 8


def test_a_likelihood_that_only_the_workers_can_run_is_searched():
    driver = os.getpid()
    assert height(lambda point: 1 / (os.getpid() != driver), LINE) == 1


POOLS = """
import concurrent.futures, decimal, multiprocessing, os, signal, subprocess
decimal.getcontext().prec = 7
def work(x):
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, ())
    return decimal.getcontext().prec
def log_likelihood(point):
    child = subprocess.Popen(["sleep", "30"])
    child.terminate()
    assert child.wait() == -signal.SIGTERM
    with multiprocessing.Pool(2) as pool:
        forked = pool.apply(work, [0])
    if not SPAWNED:
        context = multiprocessing.get_context(METHOD)
        with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
            SPAWNED.append(pool.submit(work, 0).result())
    return forked + SPAWNED[0]
SPAWNED = []
"""


@pytest.mark.parametrize(("runtime", "method"), [("inline", "forkserver"), ("ray", "spawn")])
def test_a_search_files_likelihood_has_pools_of_its_own(tmp_path, runtime, method):
    search = function_search(tmp_path, f"{POOLS}METHOD = {method!r}", "clusters = 1", dimension=1)
    with Run(search, tmp_path / "run", "--runtime", runtime, "--max-evaluations", 8) as run:
        assert run.result()["families"][0]["modes"][0]["log_likelihood"] == 14


def test_a_scripts_likelihood_has_pools_of_its_own_and_the_scripts_imports(tmp_path):
    (tmp_path / "settings.py").write_text("import decimal\ndecimal.getcontext().prec = 7\n")
    source = POOLS.replace("decimal.getcontext().prec = 7", "import settings")
    source += f"""
METHOD = "spawn"
if __name__ == "__main__":
    import colony
    print(colony.search(log_likelihood, {LINE}, **{BRIEF}).modes[0].log_likelihood)
"""
    (tmp_path / "script.py").write_text(source)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "14.0\n", done.stderr


def test_it_has_the_drivers_folder_and_environment_and_a_bounded_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TOP", "4")
    Path("offset").write_text("0.5")

    def log_likelihood(point):
        assert os.nice(0) == niceness
        if os.getpid() != driver:
            print("much " * 50_000)
            subprocess.run("echo from a child >&2", shell=True)
        return float(os.environ["TOP"]) + float(Path("offset").read_text())

    niceness, driver = os.nice(0), os.getpid()
    assert height(log_likelihood, LINE, out="run", placement="pool", max_evaluations=20) == 4.5
    logs = [Path("run", name).read_text() for name in ("prints.previous.log", "prints.log")]
    assert logs[1].endswith("from a child\n") and max(map(len, logs)) <= 2**20
    assert "much much" in logs[0] and "\0" not in "".join(logs)


LEAVING = """
import os, pathlib, subprocess, time
def leave_children(file):
    children = [subprocess.Popen(["sleep", "300"], start_new_session=True).pid]
    if not (fork := os.fork()):
        time.sleep(300)
        os._exit(0)
    pathlib.Path(file).write_text(f"{children[0]} {fork}")
"""


def await_end_of(file):
    children = set(map(int, file.read_text().split()))

    def survivors():
        return [each for each in psutil.process_iter() if each.pid in children and alive(each)]

    until(lambda: not survivors(), "the children to end", 20)


def test_children_do_not_outlive_an_actor_that_crashes(module, tmp_path):
    leaving, file = module("leaving", LEAVING), tmp_path / "children"

    def log_likelihood(point):
        if not file.exists():
            leaving.leave_children(file)
            os.kill(os.getpid(), signal.SIGKILL)
        return 1.0

    assert height(log_likelihood, LINE) == 1
    await_end_of(file)  # While Ray goes on.


def test_children_do_not_outlive_an_inline_command_that_is_killed(tmp_path):
    file = tmp_path / "children"
    source = f"{LEAVING}def log_likelihood(point):\n"
    source += f"    leave_children({str(file)!r})\n    os.kill(os.getpid(), 9)\n"
    with Run(function_search(tmp_path, source), tmp_path / "run", "--runtime", "inline") as run:
        assert run.wait() == -signal.SIGKILL
        await_end_of(file)
    assert not run.directory.running()


@pytest.mark.parametrize("runtime", ["inline", "ray"])
def test_a_modules_strict_arithmetic_is_its_own(tmp_path, runtime):
    source = """
import numpy as np
np.seterr(all="raise")
def log_likelihood(point):
    assert np.geterr()["under"] == "raise"
    return -0.5 * ((point[0] - 1) / 0.01) ** 2
"""
    search = function_search(tmp_path, source, "patience = 1\nclusters = 1", dimension=1)
    result = colony.search(search, runtime=runtime, posterior=True, effective_samples=200)
    assert result.log_evidence == pytest.approx(np.log(0.01 * np.sqrt(2 * np.pi) / 12), abs=0.1)
    assert np.geterr()["under"] == "ignore"
