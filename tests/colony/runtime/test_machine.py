"""What a node takes from its machine, and when it refuses to start."""

import math
import socket

import pytest

import colony
from colony.runtime.startup import addresses, cgroup, offline


def lay_out(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def test_the_tightest_limit_above_the_process_holds(tmp_path):
    files = {"proc/self/cgroup": "0::/slurm/job/step\n"}
    limits = {"slurm/job/step/cpu.max": "max 100000", "slurm/job/cpu.max": "250000 100000"}
    limits |= {
        "slurm/job/step/memory.max": "max",
        "slurm/job/memory.max": "300",
        "slurm/memory.max": "900",
    }
    root = lay_out(
        tmp_path, files | {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
    )
    assert (cgroup.cores(root), cgroup.memory_bytes(root)) == (2.5, 300)


def test_the_first_version_is_read_too(tmp_path):
    files = {"proc/self/cgroup": "4:cpu,cpuacct:/pod\n3:memory:/pod\n"}
    limits = {"cpu,cpuacct/cpu.cfs_quota_us": "200", "cpu,cpuacct/cpu.cfs_period_us": "100"}
    limits |= {"cpu,cpuacct/pod/cpu.cfs_quota_us": "-1", "cpu,cpuacct/pod/cpu.cfs_period_us": "100"}
    limits |= {"memory/pod/memory.limit_in_bytes": "4096"}
    root = lay_out(
        tmp_path, files | {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
    )
    assert (cgroup.cores(root), cgroup.memory_bytes(root)) == (2, 4096)
    assert (
        cgroup.cores(tmp_path / "nowhere") == cgroup.memory_bytes(tmp_path / "nowhere") == math.inf
    )


def test_a_name_that_resolves_to_loopback_is_refused(monkeypatch):
    assert addresses.reachable("localhost", 1) == addresses.reachable("127.0.0.1", 1)
    monkeypatch.setattr(socket, "gethostbyname", lambda host: "127.0.1.1")
    with pytest.raises(colony.InputError, match="which no other machine can reach"):
        addresses.reachable("node17", 1)


def test_a_ray_that_cannot_be_guarded_is_refused(monkeypatch):
    with offline.offline_ray() as ray:
        monkeypatch.delattr(ray._private.services, "get_node_ip_address")
        with pytest.raises(colony.SearchError, match="outside hosts"), offline.offline_ray():
            pass
        monkeypatch.undo()
