"""`colony node` and `--address`. The tests share one head."""

import json
import socket
import subprocess

import psutil
import pytest

import colony
from tests.support.processes import Cluster, Command, Run, free_port, function_search, sleeping


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("cluster")
    with Cluster(home, cores=0, environment={"HOME": str(home)}) as cluster:
        yield cluster
    assert not (home / ".ray").exists()


@pytest.fixture
def search(tmp_path):
    source = "import decimal\ndecimal.getcontext().prec = 7\n"
    source += "def log_likelihood(point):\n    import helper\n    return helper.peak(point)\n"
    search = function_search(tmp_path / "search", source, "patience = 1")
    helper = "import decimal\npeak = lambda point: decimal.getcontext().prec - point @ point\n"
    (search.parent / "helper.py").write_text(helper)
    return search


def test_the_head_keeps_its_token_private(cluster):
    assert cluster.token.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("token", [None, "x" * 32], ids=["none", "wrong"])
def test_a_client_without_the_token_is_refused(tmp_path, cluster, search, token):
    environment = {"HOME": str(tmp_path), "RAY_AUTH_TOKEN": token or ""}
    with Run(
        search, tmp_path / "run", "--address", cluster.address, environment=environment
    ) as run:
        assert run.wait() == 2
    assert run.output.count("\n") == 1 and "refused this client" in run.output
    assert not run.directory.path.exists() and not (tmp_path / ".ray").exists()


def test_a_node_without_the_token_is_refused(tmp_path, cluster):
    joining = ["node", "--address", cluster.address]
    with Command(tmp_path / "log", *joining, environment={"RAY_AUTH_TOKEN": "x" * 32}) as node:
        assert node.wait() == 2 and "refused this client" in node.output


def test_mistakes_get_one_clear_message(tmp_path, cluster):
    token = ["--token-file", cluster.token]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        mistakes = {
            "either --head or --address": token,
            "needs a token": ["--head"],
            "Address already in use": ["--head", "--port", taken.getsockname()[1], *token],
            "no Ray head answers": ["--address", f"127.0.0.1:{free_port()}", *token],
            "host:port": ["--address", "ray://127.0.0.1:10001", *token],
        }
        for message, options in mistakes.items():
            with Command(tmp_path / "log", "node", *options) as node:
                assert node.wait() == 2 and message in node.output


def test_a_driver_on_another_machine_needs_no_node_and_no_shared_files(tmp_path, cluster, search):
    """The driver has a process table of its own, and it alone sees the likelihood's files."""
    apart = ["unshare", "--mount", "--pid", "--fork", "--mount-proc"]
    if subprocess.run([*apart, "true"], capture_output=True).returncode:
        pytest.skip("this needs the right to make mount and process namespaces")
    (private := tmp_path / "private").mkdir()
    reveal = f'mount --bind {search.parent} {private} && "$@"'
    prefix = [*apart, "sh", "-c", reveal, "-"]
    with (
        cluster.add(2) as node,
        Run(private / search.name, tmp_path / "run", *cluster.options, prefix=prefix) as run,
    ):
        run.until(lambda: node.actors("ClusterActor"), "an actor on the node")
        run.until(lambda: run.actors("CoordinatorActor"), "a coordinator beside the driver")
        result = run.result()
    assert result["stop_reason"] == "converged" and len(result["families"]) == 1
    assert result["families"][0]["modes"][0]["log_likelihood"] == pytest.approx(7)
    assert "actor" not in run.output.replace("actor busy", "").replace("actors busy", "")


def test_a_node_that_joins_late_is_refused_if_its_likelihood_is_another(tmp_path, cluster):
    source = sleeping(0.01).replace("return", "return int(os.getenv('SHIFT', 0)) +")
    search = function_search(tmp_path / "search", f"import os\n{source}", "patience = 1000")
    with Run(search, tmp_path / "run", *cluster.options) as run:
        run.go_on(10)
        with cluster.add(1, environment={"SHIFT": "100"}):
            assert run.wait() == 1
    assert "Error: the likelihood is not the same in Ray's workers" in run.output
    assert all(mode.log_likelihood < 11 for mode in colony.load(tmp_path / "run").modes)


def test_a_ray_job_gives_its_address_and_its_environment(tmp_path, cluster):
    source = "import os\ndef log_likelihood(p):\n    return float(os.environ['TOP']) - p @ p\n"
    job = {"runtime_env": {"env_vars": {"TOP": "7"}}, "metadata": {}}
    environment = {"RAY_ADDRESS": cluster.address, "RAY_JOB_CONFIG_JSON_ENV_VAR": json.dumps(job)}
    environment |= {"RAY_AUTH_TOKEN": cluster.token.read_text().strip(), "HOME": str(tmp_path)}
    search = function_search(tmp_path / "search", source, "patience = 1\nclusters = 1")
    with Run(search, tmp_path / "run", environment=environment) as run:
        run.until(lambda: cluster.head.actors("ClusterActor"), "an actor on the job's cluster")
        assert run.result()["families"][0]["modes"][0]["log_likelihood"] == pytest.approx(7)


def test_a_node_raises_its_limit_of_open_files(cluster):
    with cluster.add(0, prefix=["sh", "-c", 'ulimit -Sn 256 && exec "$@"', "-"]) as node:
        (raylet,) = (each for each in node.family() if each.name() == "raylet")
        assert raylet.rlimit(psutil.RLIMIT_NOFILE)[0] > 256
