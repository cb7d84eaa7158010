"""The paper's two binaries are still found after each failure, on real nodes."""

import shutil
import subprocess

import pytest

from ops.benchmarks import elastic_autoscaler, elastic_failures


@pytest.mark.parametrize(("placement", "kinds"), [("caller", 3), ("pool", 4)])
def test_sigkill_of_each_kind_of_actor(tmp_path, placement, kinds):
    recoveries, modes = elastic_failures.actors(placement, tmp_path)
    assert (len(recoveries), modes) == (kinds, 4)


def test_a_node_is_added_one_is_drained_and_one_is_killed(tmp_path):
    assert elastic_failures.nodes(tmp_path)[1] == 4


def test_a_link_is_cut_and_healed(tmp_path):
    tools = all(map(shutil.which, ["ip", "unshare", "nsenter"]))
    if not tools or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("this needs iproute2 and the right to make network namespaces")
    assert elastic_failures.link(tmp_path)[1] == 4


def test_the_autoscaler_adds_a_node_and_takes_it_away(tmp_path):
    assert len(elastic_autoscaler.up_and_down(tmp_path, generation=2, second_search=False)) == 2
