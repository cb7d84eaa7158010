"""A mode's samples, as they are recorded: each draw once, with how often it counts."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from colony.posterior.target import Density
from likelihood.records import Array

CHAINS = 16
"""Samples are reported as so many chains, one after another."""
REPEATS = 3.0
"""How often a sample is repeated, on average. With fewer, rounding the weights wastes draws."""
LEVELS = 2
SEGMENT_ROWS = 8192
"""A long trace is read in pieces of about this length, so that it is never unpacked whole."""


class Trace(Struct, frozen=True, eq=False):
    """A self-regenerative chain (Sahu & Zhigljavsky 2003): draws, repeated as their weights ask.

    A row is the offsets from a peak, then the problem's marginal or derived values, and in the end
    the `LEVELS`: the first and the last column of a `Density`. The blocks are never joined, since
    every report and checkpoint copies a trace.
    """

    blocks: tuple[Array, ...] = ()
    repeats: tuple[Array, ...] = ()
    """For each row of each block."""

    def __len__(self) -> int:
        """The samples, in whole chains."""
        return sum(int(repeats.sum()) for repeats in self.repeats) // CHAINS * CHAINS

    def extended(self, rows: Array, size: int, repeats: Array) -> "Trace":
        """With more rows of a pool in `size` dimensions, each of which counts `repeats` times."""
        kept = repeats > 0
        block = np.hstack(
            [rows[kept, :size], rows[kept, size:][:, Density.EXTRAS], rows[kept][:, [size, -1]]]
        )
        return Trace((*self.blocks, block), (*self.repeats, repeats[kept].astype(np.int32)))

    def segments(self) -> Iterator[Array]:
        """All the samples, in pieces of whole chains and of about equal length."""
        length = len(self) // CHAINS
        edges = CHAINS * np.linspace(0, length, 2 + len(self) // SEGMENT_ROWS).astype(int)
        pairs = zip(self.blocks, self.repeats, strict=True)
        blocks = (block.repeat(repeats, axis=0) for block, repeats in pairs)
        waiting: list[Array] = []
        for count in np.diff(edges) if length else ():
            while sum(map(len, waiting)) < count:
                waiting.append(next(blocks))
            segment, *waiting = np.split(np.concatenate(waiting), [count])
            yield segment


def round_off(expected: Array, offset: float) -> Array:
    """Whole numbers that equal `expected` on average over an `offset` that is uniform in (0, 1)."""
    return np.diff(np.floor(expected.cumsum() + offset), prepend=0).astype(int)
