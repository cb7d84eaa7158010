import numpy as np


def rastrigin(points):
    """A peak near every point with whole coordinates. The highest, 0, is at the origin."""
    return -(points**2 + 10 * (1 - np.cos(2 * np.pi * points))).sum(axis=1)
