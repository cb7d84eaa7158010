import numpy as np


def log_likelihood(points):
    left, right = (((points - [x, 0]) ** 2).sum(axis=1) for x in (-2, 2))
    return np.logaddexp(-10 * left, -1 - 10 * right)
