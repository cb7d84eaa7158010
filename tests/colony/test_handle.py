import asyncio
import time

import pytest

import colony
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places

ENDLESS = {"seed": 1, "patience": 10**6}


@pytest.mark.parametrize("runtime", ["ray", "inline"])
async def test_events_modes_stop_and_result(runtime):
    search = await colony.start(himmelblau, SQUARE, runtime=runtime, **ENDLESS)
    so_far = None
    async for event in search.events():
        if isinstance(event, colony.Progress) and event.modes >= 4 and so_far is None:
            so_far = await search.modes()
            search.stop()
    result = await search
    assert event.stop_reason == result.stop_reason == "stopped"
    assert event.evaluations == result.evaluations and len(so_far) >= 4
    assert_peaks(places(result)[:4], HIMMELBLAU_PEAKS, tolerance=0.1)
    assert await search.modes() == result.modes


async def test_a_timeout_leaves_it_running_and_leaving_the_block_stops_it():
    def slow(point):
        time.sleep(0.001)
        return himmelblau(point)

    async with await colony.start(slow, SQUARE, runtime="inline", **ENDLESS) as search:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(search.result(), 0.1)
        async for event in search.events():
            if event.evaluations > 300:
                break
        assert event.stop_reason == "running"
    assert (await search).stop_reason == "stopped"


async def test_every_reader_of_the_events_gets_them_all():
    async def read():
        return [event async for event in search.events()]

    search = await colony.start(himmelblau, SQUARE, runtime="inline", seed=1)
    first, second = await asyncio.gather(read(), read())
    assert first == second and first[-1].stop_reason == "converged"


async def test_bad_arguments_raise_at_the_start_and_a_failure_at_the_end():
    with pytest.raises(colony.InputError, match="reversed"):
        await colony.start(himmelblau, [(1, 0)])
    search = await colony.start(lambda point: 1 / 0, SQUARE, runtime="inline")
    assert [event async for event in search.events()][-1].stop_reason == "error"
    with pytest.raises(colony.LikelihoodError, match="ZeroDivisionError"):
        await search
