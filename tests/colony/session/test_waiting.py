"""A followed run before any data has come."""

import pytest

import colony
from colony.session.directory import RunDirectory


@pytest.fixture
def search(tmp_path):
    (tmp_path / "data").mkdir()
    (path := tmp_path / "search.toml").write_text('[problem]\nmodel = "tdi"\ndata = "data"\n')
    return path


async def test_it_has_a_status_and_a_result_and_is_stopped_and_resumed(search, tmp_path):
    run, results = RunDirectory(tmp_path / "run"), []
    for _ in range(2):
        async with await colony.start(search, follow=True, out=run.path, resume=True) as handle:
            async for event in handle.events():
                if isinstance(event, colony.Progress) and event.stage == "waiting":
                    break
            assert run.read_status().stop_reason == "running"
            assert await handle.modes() == []
        results.append(colony.load(run.path))
        assert run.read_status().stop_reason == "stopped"
    assert [(each.stop_reason, each.families) for each in results] == [("stopped", [])] * 2
    assert results[0].seed == results[1].seed and results[0].seconds < results[1].seconds


def test_what_cannot_start_is_refused_without_waiting_for_data(search):
    with pytest.raises(colony.InputError, match='an address needs runtime "ray"'):
        colony.search(search, follow=True, runtime="inline", address="127.0.0.1:1")
