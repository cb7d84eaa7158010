"""The alerts of a run that follows its data. Their file is the only record of what has been said.

Each line is on disk before the checkpoint that marks its delivery as searched. After a kill that
delivery is searched again, and the lines that are there already are not repeated.
"""

import itertools
import math
import os
from collections.abc import Sequence
from pathlib import Path

import msgspec
from msgspec.structs import replace

from likelihood.alert import Alert
from likelihood.errors import InputError
from likelihood.feed import Feed


def read(path: Path) -> list[Alert]:
    """Read the whole lines. A kill, or a write under way, may have left part of another."""
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    try:
        return [msgspec.json.decode(line, type=Alert) for line in lines if line.strip()]
    except msgspec.MsgspecError as error:
        raise InputError(f"{path} is damaged: {error}") from None


class AlertLog:
    def __init__(self, path: Path | None, feed: Feed) -> None:
        self._path, self._feed = path, feed
        self._latest = {alert.source: alert for alert in (read(path) if path else [])}

    def news(
        self,
        found: Sequence[Alert],
        since: float,
        end_seconds: float,
        resting: Sequence[Alert] = (),
        revision: int = 0,
    ) -> list[Alert]:
        """Choose what to say of the sources from the time `since` on, each under its number.

        What was last said of the `resting` ones stands. What was said of an earlier `revision` of
        the data is said anew. Times are in seconds.
        """
        time = self._feed.time
        earlier = [a for a in self._latest.values() if a.status == "coming" or time(a) >= since]
        pairs = sorted(
            (self._feed.separation(old, new), old.source, index)
            for old, (index, new) in itertools.product(earlier, enumerate([*found, *resting]))
        )
        numbers: dict[int, int] = {}
        for separation, source, index in pairs:
            if separation < 1 and index not in numbers and source not in numbers.values():
                numbers[index] = source
        unused, news = itertools.count(max(self._latest, default=0) + 1), []
        for index, alert in enumerate(replace(each, revision=revision) for each in found):
            last = self._latest.get(numbers.get(index, 0))
            is_known = last.status == "merged" and not last.warnings if last else since == -math.inf
            is_recent = time(alert) > end_seconds - self._feed.recent_seconds
            if not is_known or is_recent or (last and self._is_outdated(last, alert)):
                news.append(replace(alert, source=last.source if last else next(unused)))
        gone = [a for a in earlier if a.source not in numbers.values() and a.status != "retracted"]
        news += [
            replace(a, status="retracted", data_end_seconds=end_seconds, revision=revision)
            for a in gone
        ]
        return [alert for alert in news if not self._has_said(alert)]

    def write(self, alerts: Sequence[Alert]) -> None:
        if self._path is not None:
            with self._path.open("a+b") as file:
                file.seek(0)
                file.truncate(file.read().rfind(b"\n") + 1)  # A kill may have left part of a line.
                file.write(b"".join(msgspec.json.encode(alert) + b"\n" for alert in alerts))
                file.flush()
                os.fsync(file.fileno())
        self._latest |= {alert.source: alert for alert in alerts}

    def _has_said(self, alert: Alert) -> bool:
        last = self._latest.get(alert.source)
        if last is None or last.data_end_seconds != alert.data_end_seconds:
            return False
        is_same = (last.status == "retracted") == (alert.status == "retracted")
        return is_same and not self._is_outdated(last, alert)

    def _is_outdated(self, last: Alert, alert: Alert) -> bool:
        return last.revision < alert.revision or self._feed.supersedes(alert, last)
