"""Progress from Python: where it goes, and that it counts from the first evaluation."""

import io
import sys
import time

import pytest

import colony
from tests.support.problems import SQUARE, himmelblau


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [
        (Terminal, None, True),
        (Terminal, False, False),
        (io.StringIO, None, False),
        (io.StringIO, True, True),
    ],
)
def test_it_is_shown_where_somebody_watches(stream, progress, shown, monkeypatch, capsys):
    def talkative(points):
        print("mine")
        return himmelblau(points)

    monkeypatch.setattr(sys, "stderr", error := stream())
    monkeypatch.setenv("TERM", "xterm")
    options = {"vectorized": True, "runtime": "inline", "max_evaluations": 200}
    colony.search(talkative, SQUARE, progress=progress, **options)
    assert ("0 evaluations" in error.getvalue()) == shown and "mine" not in error.getvalue()
    assert set(capsys.readouterr().out.split()) == {"mine"}


@pytest.mark.parametrize("runtime", ["inline", "ray"])
async def test_a_slow_likelihood_is_counted_before_its_first_batch_ends(runtime):
    def slow(point):
        time.sleep(0.6)
        return -point @ point

    checks = 2 * (runtime == "ray")
    async with await colony.start(slow, SQUARE, runtime=runtime, clusters=1, cores=1) as handle:
        async for event in handle.events():
            if isinstance(event, colony.Progress) and event.evaluations > checks:
                break
    assert event.stop_reason == "running" and event.evaluations <= checks + 3
