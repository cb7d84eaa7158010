"""`colony node` and `--address`. The tests share one head."""

import socket
import subprocess

import pytest

from ops.benchmarks.elastic_rig import Cluster, Command, Run, free_port, function_search


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("cluster")
    with Cluster(home, cores=0, environment={"HOME": str(home)}) as cluster:
        yield cluster
    assert not (home / ".ray").exists()


@pytest.fixture
def search(tmp_path):
    source = "import helper\ndef log_likelihood(point):\n    return helper.peak(point)\n"
    search = function_search(tmp_path / "search", source, "patience = 1")
    (search.parent / "helper.py").write_text("def peak(point):\n    return -point @ point\n")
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
    assert "actor" not in run.output.replace("actor busy", "").replace("actors busy", "")
