import numpy as np

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5))).Q


def rastrigin(points):
    """Peaks on a tilted grid. The highest, 0, is at the origin."""
    z = points @ TURN
    return -(z**2 + 10 * (1 - np.cos(2 * np.pi * z))).sum(axis=1)
