"""The benchmarks are too slow to run here, but they must keep up with the names that they use."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from tests.colony.compare.experiments import design

ROOT = Path(__file__).parents[2]
BENCHMARKS = ROOT / "ops" / "benchmarks"
MODULES = sorted(
    ".".join(p.relative_to(ROOT).with_suffix("").parts) for p in BENCHMARKS.rglob("*.py")
)
OPTIONAL = {"dynesty", "greenlet", "ioh", "nautilus", "pygmo"}


@pytest.mark.parametrize("module", MODULES)
def test_a_benchmark_imports(module):
    try:
        importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name not in OPTIONAL:
            raise
        pytest.skip(f"{error.name} comes with the extra `bench`")


def test_the_migration_study_is_a_valid_experiment():
    pytest.importorskip("ioh", reason="the CEC 2013 problems come with the extra `bench`")
    for case in design(BENCHMARKS / "search" / "migration_study.toml").cases:
        space = case.problem.traits.space
        assert np.isfinite(case.problem.log_likelihood(space.lower[None] + space.widths / 3))
        assert len({arm.fingerprint for arm in case.arms}) == len(case.arms)
