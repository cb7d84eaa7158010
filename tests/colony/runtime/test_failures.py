"""The paper's two binaries are still found after each failure, on real nodes."""

import shutil
import subprocess

import pytest

import colony
from likelihood.failure import OUT_OF_MEMORY
from tests.support import autoscaler, failures
from tests.support.processes import Run, function_search, sleeping


@pytest.mark.parametrize(("placement", "kinds"), [("caller", 3), ("pool", 4)])
def test_sigkill_of_each_kind_of_actor(tmp_path, placement, kinds):
    recoveries, modes = failures.actors(placement, tmp_path)
    assert (len(recoveries), modes) == (kinds, 4)


def test_a_node_is_added_one_is_drained_and_one_is_killed(tmp_path):
    assert failures.nodes(tmp_path)[1] == 4


def test_a_link_is_cut_and_healed(tmp_path):
    tools = all(map(shutil.which, ["ip", "unshare", "nsenter"]))
    if not tools or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("this needs iproute2 and the right to make network namespaces")
    assert failures.link(tmp_path)[1] == 4


def test_the_autoscaler_adds_a_node_and_takes_it_away(tmp_path):
    assert len(autoscaler.up_and_down(tmp_path, generation=2, second_search=False)) == 2


def test_rays_memory_monitor_ends_the_run_with_one_line_and_condemns_no_point(tmp_path):
    search = function_search(tmp_path, sleeping(0.01), 'placement = "pool"')
    with Run(search, tmp_path / "run", environment={"RAY_memory_usage_threshold": "1e-4"}) as run:
        assert run.wait() == 1
    assert run.output.splitlines()[-1] == f"Error: {OUT_OF_MEMORY}"
    assert "docs.ray.io" not in run.output and "Traceback" not in run.output
    assert not colony.load(tmp_path / "run").set_aside
