"""The README's example: all four peaks of Himmelblau's function."""

import colony


def log_likelihood(point):
    x, y = point
    return -((x**2 + y - 11) ** 2) - (x + y**2 - 7) ** 2


result = colony.search(log_likelihood, bounds={"x": (-6, 6), "y": (-6, 6)}, seed=1)
print(result)
