"""The Slurm script runs for real, beside stand-ins for Slurm's commands. The rest is only read."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import psutil
import pytest
import yaml
from packaging.requirements import Requirement

from colony.session.directory import RunDirectory
from tests.support.processes import alive, free_port, function_search, sleeping, until

ROOT = Path(__file__).parents[2]
SCRIPT = ROOT / "ops" / "search.sbatch"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_slurm_script_passes_shellcheck():
    if not shutil.which("shellcheck"):
        pytest.skip("shellcheck is not installed")
    subprocess.run(["shellcheck", SCRIPT], check=True)


def test_the_slurm_script_requeues_at_the_time_limit_and_resumes(tmp_path):
    commands = {
        "srun": f'while [[ $1 == --* ]]; do shift; done; echo $$ > {tmp_path}/step; exec "$@"',
        "scancel": f"kill $(cat {tmp_path}/step)",
        "scontrol": '[[ $1 == show ]] && { echo "NodeAddr=localhost "; exit; }; '
        f'echo "$@" >> {tmp_path}/asked',
        "colony": f'exec {sys.executable} -P -m colony "$@"',
    }
    for name, body in commands.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    slurm = {"SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "2", "SLURMD_NODENAME": "n1"}
    slurm |= {"SLURM_JOB_NODELIST": "n[1-2]"}
    slurm |= {"SLURM_CPUS_ON_NODE": "2", "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    search = function_search(tmp_path / "search", sleeping(0.005), "patience = 1000")
    run = RunDirectory(tmp_path / "run")

    def sitting(evaluations, ending):
        def under_way():
            assert job.poll() is None
            status = run.status.exists() and run.read_status()
            return status and status.evaluations > evaluations and status.nodes == 2

        environment = os.environ | slurm | {"PORT": str(free_port())}
        job = subprocess.Popen([SCRIPT, search, run.path], env=environment, start_new_session=True)
        try:
            until(under_way, "work on two nodes")
            family = psutil.Process(job.pid).children(recursive=True)
            ending(job, family)
            assert job.wait(120) == 0
        finally:
            if job.poll() is None:
                os.killpg(job.pid, signal.SIGKILL)
        until(lambda: not any(map(alive, family)), "the job's processes to end")
        assert run.read_status().stop_reason == "stopped"
        return run.read_status().evaluations

    def cancel(job, family):
        job.terminate()
        for process in filter(alive, family):
            process.terminate()

    first = sitting(0, lambda job, family: job.send_signal(signal.SIGUSR1))
    assert sitting(first, cancel) > first
    assert (tmp_path / "asked").read_text() == "requeue 7\n"


def test_the_kuberay_manifest_autoscales_behind_a_token():
    claim, cluster = yaml.safe_load_all((ROOT / "ops" / "kuberay.yaml").read_text())
    spec = cluster["spec"]
    assert (cluster["apiVersion"], cluster["kind"]) == ("ray.io/v1", "RayCluster")
    ray = next(r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "ray")
    assert spec["rayVersion"] in ray.specifier
    assert spec["enableInTreeAutoscaling"] and spec["authOptions"]["mode"] == "token"
    for group in spec["workerGroupSpecs"]:
        assert group["groupName"] and 0 == group["minReplicas"] < group["maxReplicas"]
    pods = [g["template"]["spec"] for g in [spec["headGroupSpec"], *spec["workerGroupSpecs"]]]
    assert len({pod["containers"][0]["image"] for pod in pods}) == 1
    (volume,), (mount,) = pods[0]["volumes"], pods[0]["containers"][0]["volumeMounts"]
    assert volume["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
    assert mount["name"] == volume["name"]
    assert f"WORKDIR {mount['mountPath']}\n" in (ROOT / "ops" / "Dockerfile").read_text()


def test_the_dockerfile_copies_what_the_build_needs():
    text = (ROOT / "ops" / "Dockerfile").read_text()
    copied = {name for line in re.findall(r"^COPY (.*) \S+$", text, re.M) for name in line.split()}
    packages = {file.parent.name for file in ROOT.glob("*/py.typed")}
    assert copied == packages | {"pyproject.toml", PROJECT["readme"], *PROJECT["license-files"]}
    assert re.search(r"ARG EXTRAS=(\w+)", text)[1] in PROJECT["optional-dependencies"]
    assert "RAY_USAGE_STATS_ENABLED=0" in text and "ray_bootstrap_config.yaml" in text
