"""The demo under each kind of failure.

A scenario returns the seconds that each event took to get over, and how many of the four main modes
the search has in the end.
"""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import psutil

from colony.runtime.startup.offline import environment
from tests.support.background import Background, MainJob, own_actors
from tests.support.processes import Cluster, Command, titled, until

Seconds = dict[str, float]
LOSSES = {
    "ClusterActor": "A cluster actor died",
    "LikelihoodWorker": "A likelihood worker died",
    "LikelihoodService": "was lost",
    "CoordinatorActor": "was lost",
}


@contextmanager
def timing(seconds: Seconds, event: str) -> Iterator[None]:
    began = time.monotonic()
    yield
    seconds[event] = time.monotonic() - began


@contextmanager
def expecting(job: Background, notice: str) -> Iterator[None]:
    """Afterwards the search says this, and then goes on."""
    before = job.times_said(notice)
    yield
    job.until(lambda: job.times_said(notice) > before, repr(notice))
    job.go_on()


def actors(placement: str, folder: Path) -> tuple[Seconds, int]:
    seconds: Seconds = {}
    evaluator = "LikelihoodWorker" if placement == "pool" else "ClusterActor"
    with MainJob(folder, placement=placement, cores=2) as job:
        for kind in dict.fromkeys([evaluator, *LOSSES]):
            if kind == "LikelihoodWorker" and placement != "pool":
                continue
            job.go_on()
            busy = job.until(lambda: job.works_in(own_actors(evaluator)), "work")
            with timing(seconds, f"SIGKILL of a {kind}"), expecting(job, LOSSES[kind]):
                (busy if kind == evaluator else own_actors(kind))[0].kill()
        return seconds, job.finish()


def nodes(folder: Path) -> tuple[Seconds, int]:
    seconds: Seconds = {}
    with Cluster(folder, cores=0) as cluster, _job_on(cluster, folder) as job:
        job.go_on()
        first = cluster.add(2)
        with timing(seconds, "A node joins, until it works"):
            _working(job, first)
        second = cluster.add(2)
        with timing(seconds, "SIGTERM of a node, until it has left"):
            first.signal_all(signal.SIGTERM)
            assert first.wait() == 0 and not job.notices, (first.output, job.notices)
        _working(job, second)
        with timing(seconds, "SIGKILL of a node"), expecting(job, "A cluster actor"):
            second.kill()
        return seconds, job.finish()


def link(folder: Path) -> tuple[Seconds, int]:
    """It runs in a network namespace of its own, so it touches no network of this machine."""
    code = f"import {__spec__.name} as it; it._cut_and_heal({str(folder)!r})"
    command = ["unshare", "--net", sys.executable, "-c", code]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2], timeout=400)
    return tuple(json.loads((folder / "outcome.json").read_text()))


def _cut_and_heal(name: str) -> None:
    folder, seconds = Path(name), Seconds()
    with (
        _far_side() as far,
        Cluster(folder, cores=0, host="10.7.0.1") as cluster,
    ):
        node = cluster.add(2, prefix=far)
        with _job_on(cluster, folder) as job:
            _working(job, node)
            _ip("link set near down")
            time.sleep(2)
            with timing(seconds, "A link is cut for 2 s, from its healing"):
                _ip("link set near up")
                job.go_on(100)
            assert not job.notices, job.notices
            _working(job, node)
            with timing(seconds, "A link stays cut"), expecting(job, "A cluster actor"):
                _ip("link set near down")
            until(lambda: job.status.nodes == 1, "the node to be given up")
            with timing(seconds, "It heals, until the node has rejoined and works"):
                _ip("link set near up")
                node.said("Node ready", times=2)
                _working(job, node)
            (folder / "outcome.json").write_text(json.dumps([seconds, job.finish()]))


@contextmanager
def _far_side() -> Iterator[list[str]]:
    """A second namespace at the end of a virtual cable; it gives the prefix to run in it."""
    with subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE) as holder:
        until(lambda: psutil.Process(holder.pid).name() == "cat", "the namespace")
        far = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        _ip(f"link add near type veth peer name far netns {holder.pid}")
        for prefix, end, host in ([], "near", "10.7.0.1"), (far, "far", "10.7.0.2"):
            for words in "link set lo up", f"addr add {host}/24 dev {end}", f"link set {end} up":
                _ip(words, *prefix)
        yield far


def _ip(words: str, *prefix: str) -> None:
    subprocess.run([*prefix, "ip", *words.split()], check=True)


@contextmanager
def _job_on(cluster: Cluster, folder: Path) -> Iterator[MainJob]:
    with (
        environment({"RAY_AUTH_TOKEN": cluster.token.read_text().strip()}),
        MainJob(folder, address=cluster.address) as job,
    ):
        yield job


def _working(job: MainJob, node: Command) -> None:
    job.until(lambda: job.works_in(titled(node.family(), "ray::ClusterActor")), "work on the node")


SCENARIOS: dict[str, Callable[[Path], tuple[Seconds, int]]] = {
    "caller": partial(actors, "caller"),
    "pool": partial(actors, "pool"),
    "nodes": nodes,
    "link": link,
}
