"""Holding cores of a cluster that other programs use too, so that Ray gives them to no one else."""

import time
from collections import Counter
from typing import Any

import ray

KEPT_SECONDS = 15.0
"""Demand comes in bursts, so a core is given back only after so long without a use for it."""


class Reservation:
    """A placement group for each core. Actors go only where one has been granted.

    An actor that claimed its core itself would wait for it, and hold up its cluster meanwhile.
    """

    def __init__(self) -> None:
        self._groups: list[Any] = []
        self._needed_at = time.monotonic()

    def granted(self) -> Counter[str]:
        """The cores on each node."""
        table = ray.util.placement_group_table()
        entries = {group: table.get(group.id.hex(), {}) for group in self._groups}
        held = {group: entry for group, entry in entries.items() if entry.get("state") == "CREATED"}
        self._groups.sort(key=lambda group: group not in held)
        return Counter(entry["bundles_to_node_id"][0] for entry in held.values())

    def ask(self, cores: int) -> None:
        """Those that wait make the autoscaler add nodes. With 0, all are given back at once."""
        if cores >= len(self._groups):
            self._needed_at = time.monotonic()
        self._groups += [
            ray.util.placement_group([{"CPU": 1}]) for _ in range(cores - len(self._groups))
        ]
        if not cores or time.monotonic() - self._needed_at > KEPT_SECONDS:
            while len(self._groups) > cores:
                ray.util.remove_placement_group(self._groups.pop())
