"""`ops/search.sbatch` under real Slurm: a time limit, a requeue, and the loss of a node.

    python -m ops.benchmarks.cluster.slurm

It needs root, and Debian's `slurm-wlm`, `munge` and `iproute2`. Its two nodes are namespaces that
see nothing but each other. As on Debian, each host's own name resolves to 127.0.1.1 there, and the
nodes' names in Slurm resolve nowhere. Everything that it starts ends with its process namespace.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from colony.session.directory import RunDirectory
from colony.session.progress import Progress
from ops.benchmarks.measuring import print_table
from tests.support.processes import function_search, sleeping, until

SCRIPT = Path(__file__).parents[2] / "search.sbatch"
HOSTS = {"first": "10.8.0.1", "second": "10.8.0.2"}
APART = ["unshare", "--net", "--uts", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
CONFIGURATION = """\
ClusterName=rig
SlurmctldHost=first(10.8.0.1)
SlurmUser=root
AuthInfo=socket={0}/munge.socket,cred_expire=10
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool-%n
SlurmctldPidFile={0}/controller.pid
SlurmdPidFile={0}/%n.pid
SlurmctldLogFile={0}/controller.log
SlurmdLogFile={0}/%n.log
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2
SlurmdTimeout=10
NodeName=n1 NodeHostname=first CPUs=2 RealMemory=4000
NodeName=n2 NodeHostname=second CPUs=2 RealMemory=4000
PartitionName=all Nodes=n[1-2] Default=YES
"""


def shell(words: str) -> str:
    return subprocess.run(shlex.split(words), check=True, capture_output=True, text=True).stdout


def become(host: str, folder: Path) -> list[str]:
    """The commands that make a namespace this host."""
    lines = ["127.0.0.1 localhost"]
    lines += [
        f"{'127.0.1.1' if name == host else address} {name}" for name, address in HOSTS.items()
    ]
    (folder / f"hosts-{host}").write_text("\n".join(lines) + "\n")
    return [
        f"hostname {host}",
        f"mount --bind {folder}/hosts-{host} /etc/hosts",
        "ip link set lo up",
        # The link goes with the node at its other end, and this one must keep its address.
        f"ip address add {HOSTS[host]}/32 dev lo",
        f"ip address add {HOSTS[host]}/24 dev {host}",
        f"ip link set {host} up",
    ]


def start_slurm(folder: Path) -> subprocess.Popen:
    """Gives the second node, all of whose processes end with this one."""
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    second = subprocess.Popen([*APART, "sh"], stdin=subprocess.PIPE, text=True, bufsize=1)
    until(psutil.Process(second.pid).children, "the second node's namespaces")
    shell(f"ip link add first type veth peer name second netns {second.pid}")
    for command in become("first", folder):
        shell(command)
    shell(f"mungekey --create --keyfile {folder}/munge.key")
    files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "log", "seed"))
    shell(f"munged --force --socket={folder}/munge.socket {' '.join(files)}")
    for command in "slurmctld", "slurmd -N n1":
        shell(command)
    print(*become("second", folder), "slurmd -N n2", sep="\n", file=second.stdin)
    until(lambda: shell("sinfo --noheader --format=%A").strip() == "0/2", "two idle nodes")
    return second


def main() -> None:
    if os.getpid() != 1:
        sys.exit(subprocess.run([*APART, sys.executable, "-m", __spec__.name]).returncode)
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder, rows = Path(scratch), []
        second, run = start_slurm(folder), RunDirectory(folder / "run")
        search = function_search(folder / "search", sleeping(0.05), "patience = 1000")

        def event(name: str, condition: Callable[[Progress], object]) -> int:
            began = time.monotonic()
            try:
                until(lambda: run.status.exists() and condition(run.read_status()), name, 180)
            except TimeoutError:
                print((folder / "job.log").read_text(), (folder / "controller.log").read_text())
                raise
            status = run.read_status()
            rows.append(
                [name, f"{time.monotonic() - began:.0f}", status.nodes, f"{status.evaluations:,}"]
            )
            return status.evaluations

        options = f"--parsable --nodes=2 --time=2 --signal=B:USR1@70 --output={folder}/job.log"
        job = shell(f"sbatch {options} {SCRIPT} {search} {run.path}").strip()
        event("Submitted, until two nodes work", lambda s: s.nodes == 2 and s.workers == 4)
        saved = event("Until the time limit stops it", lambda s: s.stop_reason == "stopped")
        before = event(
            "Requeued, until two nodes work", lambda s: s.workers == 4 and s.evaluations > saved
        )
        second.kill()
        event(
            "A node is lost, until the other goes on",
            lambda s: s.nodes == 1 and s.evaluations > before + 200,
        )
        until(lambda: "down" in shell("sinfo --noheader --nodes=n2 --format=%t"), "Slurm to notice")
        before = run.read_status().evaluations
        event("Slurm has noticed, until 200 more", lambda s: s.evaluations > before + 200)
        shell(f"scancel {job}")
        event("Cancelled, until it is saved", lambda s: s.stop_reason == "stopped")
        print_table(["Event", "Seconds", "Nodes", "Evaluations"], rows)


if __name__ == "__main__":
    main()
