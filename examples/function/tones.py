"""A sine fitted to evenly spaced samples, whose aliases fit as well as it does."""

import numpy as np

TIMES = np.arange(20.0)
SAMPLES = np.sin(2 * np.pi * 0.2 * TIMES + 6.2)


def log_likelihood(points):
    frequency, phase = points.T[..., None]
    misfit = SAMPLES - np.sin(2 * np.pi * frequency * TIMES + phase)
    return -(misfit**2).sum(axis=1) / (2 * 0.3**2)
