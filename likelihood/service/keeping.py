"""Which of one caller's calls go on to the run's store."""

import numpy as np
from msgspec import Struct, field

from likelihood.records import Array

COSTLY_SECONDS = 0.01
"""A call that takes so long is always kept."""


class Keeping(Struct, eq=False):
    """Rows of `Problem.call_table` that have not yet been handed on."""

    every: int = 0
    """Of a cheap likelihood's calls, one in so many is kept. With 0, no call is."""
    offered: int = 0
    rows: list[Array] = field(default_factory=list)

    def offer(self, table: Array, seconds: float) -> None:
        """Take in the rows of calls that have taken so long together."""
        if self.every:
            every = 1 if seconds > COSTLY_SECONDS * len(table) else self.every
            self.rows.append(table[-self.offered % every :: every])
            self.offered += len(table)

    def gather(self) -> None:
        """Join the rows, less those that are −inf throughout: no call was made for them."""
        if self.rows:
            rows = np.concatenate(self.rows)
            self.rows = [rows[rows[:, -1] != -np.inf]]
