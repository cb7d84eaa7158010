"""An unknown number of drifting tones in white noise of unit variance."""

import copy

import numpy as np

from likelihood.problem import Problem, Space, Traits


class Tones(Problem):
    """The log-likelihood ratio of one more tone, at its best amplitude and phase."""

    def __init__(self, path, highest_hz=0.5, most_drift=1e-4):
        self.times, self.original = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
        self.times -= self.times.mean()
        self.data, duration = self.original, np.ptp(self.times)
        lower, upper = np.array([[2 / duration, -most_drift], [highest_hz, most_drift]])
        self.traits = Traits(
            Space(("frequency", "drift"), lower, upper, periodic=np.zeros(2, bool)),
            family_axis=0,
            family_width=1 / duration,
            threshold=20.0,  # Noise alone exceeds this once in 500 million independent tries.
            subtracts=True,
        )

    def waves(self, points):
        frequency, drift = points[:, :2].T[..., None]
        return np.exp(2j * np.pi * (frequency + drift * self.times / 2) * self.times)

    def amplitudes(self, points):
        return 2 * (self.waves(points).conj() @ self.data) / len(self.times)

    def log_likelihood(self, points):
        return abs(self.amplitudes(points)) ** 2 * len(self.times) / 4

    def signal(self, point):
        (amplitude,) = self.amplitudes(point[None])
        return np.append(point, [amplitude.real, amplitude.imag])

    def residual(self, signals):
        problem = copy.copy(self)
        problem.data = self.original - (signals[:, 2:] @ [1, 1j] @ self.waves(signals)).real
        return problem
