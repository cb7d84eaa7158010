import shutil

import pytest

import colony
from tests.support.problems import EXAMPLES, himmelblau


@pytest.fixture(scope="session")
def function_run(tmp_path_factory):
    """Sampled, and with names that HTML, Matplotlib or a file system would misread."""
    out = tmp_path_factory.mktemp("function") / "<i>run"
    bounds = {"<b>x</b>": (-6, 6), "$a/b_{$": (-6, 6)}
    options = {"posterior": True, "effective_samples": 200, "max_evaluations": 40_000}
    colony.search(himmelblau, bounds, vectorized=True, runtime="inline", seed=1, out=out, **options)
    return out


@pytest.fixture(scope="session")
def demo_run(tmp_path_factory):
    """The demo, searched and sampled from a data file. Tests that change it take `demo_copy`."""
    from colony.searchfile import read_search_file

    folder = tmp_path_factory.mktemp("demo")
    read_search_file(EXAMPLES / "two_binaries.toml").model.simulate(EXAMPLES, folder / "strain.csv")
    (folder / "search.toml").write_text('[problem]\nmodel = "inspiral-2pn"\ndata = "strain.csv"\n')
    options = {"posterior": True, "effective_samples": 100}
    colony.search(folder / "search.toml", runtime="inline", seed=1, out=folder / "run", **options)
    return folder / "run"


@pytest.fixture
def demo_copy(demo_run, tmp_path):
    return shutil.copytree(demo_run.parent, tmp_path / "copy") / "run"
