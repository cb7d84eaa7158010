from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

LONGEST = ("test_failures", "test_service", "test_embedded", "test_tdi_harmonics", "test_clusters")


def pytest_collection_modifyitems(items):
    """Begin with the longest files, so that the workers finish together."""
    items.sort(key=lambda item: item.path.stem not in LONGEST)


@pytest.fixture(scope="session")
def challenge_data():
    """The folder of LISA Data Challenge files, which are too large to keep in the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the LISA Data Challenge sample files are not beside this checkout")
    return folder
