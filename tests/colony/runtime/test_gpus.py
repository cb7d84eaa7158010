"""Placement on Ray's logical GPUs, which need no device."""

import os
import time

import numpy as np
import pytest

import colony
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places


def on_a_device(points):
    """Like a GPU's, its time hardly depends on the batch. It says where it ran, and on how many."""
    time.sleep(0.01)
    details = int(os.environ["CUDA_VISIBLE_DEVICES"]), os.getpid(), len(points)
    return himmelblau(points), *np.outer(details, np.ones(len(points)))


@pytest.mark.parametrize("share", [1, 0.5])
def test_each_worker_has_its_own_gpu_and_gets_large_batches(monkeypatch, share):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    options = {"vectorized": True, "derived": ["gpu", "pid", "batch"], "seed": 1}
    result = colony.search(on_a_device, SQUARE, gpus_per_worker=share, **options)
    calls = result.evaluated.derived
    devices = sorted(gpu for gpu, _ in set(zip(calls["gpu"], calls["pid"], strict=True)))
    assert set(devices) == {3, 5} and max(map(devices.count, devices)) <= 1 / share
    assert len(calls["gpu"]) == result.evaluations and np.median(calls["batch"]) > 100
    assert_peaks(places(result), HIMMELBLAU_PEAKS)


def test_only_the_workers_import_a_module_that_needs_a_gpu(monkeypatch, tmp_path):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    (tmp_path / "on_gpu.py").write_text(
        "import os\nassert os.environ['CUDA_VISIBLE_DEVICES']\ndef f(p):\n    return -p[0] ** 2\n"
    )
    (tmp_path / "search.toml").write_text(
        '[problem]\nmodel = "function"\nfunction = "on_gpu.py:f"\nbounds = { x = [-1, 2] }\n'
        "[search]\ngpus_per_worker = 1\nmax_evaluations = 300\n"
    )
    run = {"out": tmp_path / "run", "resume": True}
    assert colony.search(tmp_path / "search.toml", **run).evaluations > 200
    result = colony.search(tmp_path / "search.toml", max_evaluations=500, **run)
    assert result.modes[0].parameters["x"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gpus_per_worker": 2}, "gpus_per_worker is 2, but Ray has 1 GPUs here"),
        ({"gpus_per_worker": 1.5}, "a whole number, or a fraction"),
        ({"gpus_per_worker": 1, "runtime": "inline"}, 'needs runtime "ray"'),
        ({"gpus_per_worker": 1, "placement": "caller"}, "excludes placement"),
    ],
)
def test_gpus_that_cannot_be_given_are_refused(monkeypatch, options, cause):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    with pytest.raises(colony.InputError, match=cause):
        colony.search(himmelblau, SQUARE, **options)
