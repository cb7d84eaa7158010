"""Random landscapes whose basins are known.

A landscape is the greatest of some Gaussians of all sizes, whose heights all matter. A peak's basin
is taken to be where its Gaussian is the greatest, which owes nothing to how the search climbs.
"""

from collections.abc import Iterator

import numpy as np

import colony


def peaks(seed: int) -> Iterator[tuple[float, float, bool]]:
    """For each peak of one landscape: its basin, the search's claim, and whether it was found."""
    rng = np.random.default_rng(seed)
    size, count = rng.choice([2, 3, 5, 8]), rng.integers(2, 9)
    centres, heights = rng.uniform(0.05, 0.95, (count, size)), rng.uniform(-8, 0, count)
    rotations = np.linalg.qr(rng.normal(size=(count, size, size)))[0]
    widths = 10 ** (rng.uniform(-2.3, -1.3, (count, 1)) + rng.uniform(-0.3, 0.3, (count, size)))

    def parts(points: np.ndarray) -> np.ndarray:
        offsets = np.einsum("kij,nkj->nki", rotations, points[:, None] - centres) / widths
        return heights - (offsets**2).sum(axis=2) / 2

    result = colony.search(
        lambda points: parts(points).max(axis=1),
        [(0, 1)] * size,
        vectorized=True,
        runtime="inline",
        seed=seed,
    )
    found = np.array([[*mode.parameters.values()] for mode in result.modes])
    owners = parts(rng.random((20_000, size))).argmax(axis=1)
    for index in np.flatnonzero(parts(centres).argmax(axis=1) == np.arange(count)):
        hit = abs(found - centres[index]).max(axis=1).min() < 1e-3
        yield float((owners == index).mean()), result.missed_basin or 1.0, bool(hit)
