import json
import tomllib
from pathlib import Path

import pytest

from likelihood.lisa.inspiral.model import InspiralModel

EXAMPLE = Path(__file__).parents[4] / "examples" / "two_binaries.toml"


@pytest.fixture(scope="session")
def reference():
    """Values of the same model from an independent implementation."""
    return json.loads(Path(__file__).with_name("inspiral_reference.json").read_text())


@pytest.fixture(scope="session")
def quiet_model():
    """The paper's two sources without noise."""
    return InspiralModel(**tomllib.loads(EXAMPLE.read_text())["problem"], noise=False)


@pytest.fixture(scope="session")
def two_binaries(quiet_model):
    return quiet_model.build(Path(), print)


@pytest.fixture(scope="session")
def noise_alone():
    return InspiralModel(sources=[], noise_seed=7).build(Path(), print)
