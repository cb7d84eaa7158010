"""Ray's real autoscaler, whose fake provider starts nodes on this machine, under two searches."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.support.failures import Seconds, timing
from tests.support.processes import (
    Cluster,
    Run,
    free_port,
    function_search,
    sleeping,
    titled,
    until,
)

PROVIDER = "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider"
HEAD_ID = "f" * 51 + "00000"


@contextmanager
def autoscaling_cluster(folder: Path, generation: int, most_nodes: int) -> Iterator[Cluster]:
    """A head of one core, which may add nodes of two, and ends those that are idle for 2 s."""
    port = free_port()
    provider = {"type": "external", "module": PROVIDER, "gcs_address": f"127.0.0.1:{port}"}
    provider |= {"use_node_id_as_ip": True, "launch_multiple": True, "head_node_id": HEAD_ID}
    provider |= {"disable_node_updaters": True, "disable_launch_config_check": True}
    node = {"resources": {"CPU": 2, "object_store_memory": 2**27}, "node_config": {}}
    config = {
        "cluster_name": "fake",
        "provider": provider,
        "max_workers": most_nodes,
        "idle_timeout_minutes": 2 / 60,
        "upscaling_speed": 10,
        "head_node_type": "ray.head.default",
        "available_node_types": {
            "ray.head.default": {"resources": {"CPU": 1}, "node_config": {}, "max_workers": 0},
            "pair": node | {"min_workers": 0, "max_workers": most_nodes},
        },
        "auth": {},
        "file_mounts": {},
        "cluster_synced_files": [],
    }
    for (
        stage
    ) in "initialization setup head_setup worker_setup head_start_ray worker_start_ray".split():  # noqa: SIM905
        config[f"{stage}_commands"] = []
    (folder / "autoscaler.json").write_text(json.dumps(config))
    environment = {"RAY_FAKE_CLUSTER": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "1"}
    environment |= {"RAY_enable_autoscaler_v2": str(generation - 1)}
    environment |= {"RAY_CLOUD_INSTANCE_ID": HEAD_ID, "RAY_NODE_TYPE_NAME": "ray.head.default"}
    options = ["--", f"--autoscaling-config={folder / 'autoscaler.json'}"]
    with Cluster(folder, 1, *options, port=port, environment=environment) as cluster:
        yield cluster


def count_nodes(cluster: Cluster) -> int:
    return len(titled(cluster.head.family(), "raylet/raylet"))


def up_and_down(folder: Path, generation: int, second_search: bool = True) -> Seconds:
    """One search may use three cores. A second has no limit, and meets the autoscaler's."""
    seconds: Seconds = {}
    search = function_search(folder, sleeping(0.05), 'patience = 1000\nplacement = "pool"')
    with (
        autoscaling_cluster(folder, generation, most_nodes=2) as cluster,
        Run(search, folder / "modest", *cluster.options, "--cores", 3) as modest,
    ):
        modest.reach(lambda status: status.workers, "a pool")
        with timing(seconds, "From one core to the three of `--cores 3`"):
            modest.reach(lambda status: status.workers == 3, "three workers")
        assert count_nodes(cluster) == 2
        if second_search:
            with Run(search, folder / "greedy", *cluster.options) as greedy:
                greedy.reach(lambda status: status.workers, "a pool")
                with timing(seconds, "A second search without a limit, to all five"):
                    greedy.reach(lambda status: status.workers == 5, "five workers")
                assert modest.status.workers == 3
                with timing(seconds, "It is stopped, until its node is gone"):
                    greedy.process.terminate()
                    until(lambda: count_nodes(cluster) == 2, "one node to go")
        with timing(seconds, "The first is stopped, until only the head is left"):
            modest.process.terminate()
            until(lambda: count_nodes(cluster) == 1, "the last node to go")
        assert modest.result()["stop_reason"] == "stopped"
    return seconds
