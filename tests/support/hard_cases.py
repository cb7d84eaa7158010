"""Likelihoods on which independent climbs fail, each with the peaks that a search must find."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from colony import Result

TURN = 2 * np.pi


class Hard(NamedTuple):
    function: Callable[[np.ndarray], np.ndarray]
    bounds: list[tuple[float, float]]
    solved: Callable[[Result], bool]
    periodic: tuple[int, ...] = ()


def keplerian(days: np.ndarray, orbits: np.ndarray) -> np.ndarray:
    """Radial velocities, from rows of ln period, amplitude, eccentricity, ω and mean longitude."""
    log_period, amplitude, e, omega, longitude = orbits.T[..., None]
    mean = (TURN * days / np.exp(log_period) + longitude - omega) % TURN
    eccentric = mean + e * np.sin(mean) * (1 + e * np.cos(mean))
    for _ in range(2):
        eccentric -= (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    true = 2 * np.arctan(np.sqrt((1 + e) / (1 - e)) * np.tan(eccentric / 2))
    return amplitude * (np.cos(true + omega) + e * np.cos(omega))


def planets(seed: int = 0) -> Hard:
    """A giant and a faint inner planet in 12 seasons of 150 nights, with an unknown jitter."""
    rng = np.random.default_rng([11, seed])
    days = np.floor(365.25 * (rng.integers(-6, 6, 150) + rng.random(150) / 2)) + rng.random(150) / 8
    shapes = rng.uniform([0, 0, 0], [0.3, TURN, TURN], (2, 3))
    periods = np.log(rng.uniform([500, 20], [1200, 70]))
    truth = np.append(np.column_stack([periods, [9, 3], shapes]), 2.5)

    def model(points: np.ndarray) -> np.ndarray:
        return keplerian(days, points[:, :5]) + keplerian(days, points[:, 5:10])

    data = model(truth[None])[0] + np.hypot(1.5, truth[-1]) * rng.standard_normal(len(days))

    def function(points: np.ndarray) -> np.ndarray:
        variance = 1.5**2 + points[:, 10:] ** 2
        return -((data - model(points)) ** 2 / variance + np.log(variance)).sum(axis=1) / 2

    orbit = [(np.log(2), np.log(5000)), (0, 20), (0, 0.7), (0, TURN), (0, TURN)]
    bar = function(truth[None])[0]
    return Hard(
        function, [*orbit, *orbit, (0, 10)], lambda r: r.modes[0].log_likelihood > bar, (3, 4, 8, 9)
    )


def hidden_summit(seed: int = 0, size: int = 20) -> Hard:
    """The highest peak is narrow in two axes, and the same as a broad one in all the others."""
    axes = np.random.default_rng([12, seed]).permutation(size)

    def function(points: np.ndarray) -> np.ndarray:
        pair, rest = points[:, axes[:2]], points[:, axes[2:]]
        broad, narrow = -2 * (pair**2).sum(axis=1), 0.2 - 22 * ((pair - 2) ** 2).sum(axis=1)
        return np.logaddexp(broad, narrow) - 2 * (rest**2).sum(axis=1)

    return Hard(function, [(-5, 5)] * size, lambda r: r.modes[0].log_likelihood > 0.19)


def rosenbrock(seed: int = 0) -> Hard:
    """In ten dimensions it has a second peak, near −1 on the first axis."""

    def function(p: np.ndarray) -> np.ndarray:
        return -(100 * (p[:, 1:] - p[:, :-1] ** 2) ** 2 + (1 - p[:, :-1]) ** 2).sum(axis=1)

    def solved(result: Result) -> bool:
        values = [mode.log_likelihood for mode in result.modes[:2]]
        return len(values) == 2 and np.allclose(values, [0, -3.9866], atol=1e-3)

    return Hard(function, [(-5, 5)] * 10, solved)


def funnel(seed: int = 0, size: int = 6) -> Hard:
    """Rastrigin's bumps on a bowl, turned so that no axis leads from one to the next."""
    rng = np.random.default_rng([13, seed])
    rotation, centre = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.uniform(-3, 3, size)

    def function(points: np.ndarray) -> np.ndarray:
        turned = (points - centre) @ rotation
        return -(turned**2 + 10 * (1 - np.cos(TURN * turned))).sum(axis=1)

    return Hard(function, [(-5, 5)] * size, lambda r: r.modes[0].log_likelihood > -0.01)


CASES = {case.__name__: case for case in (planets, hidden_summit, rosenbrock, funnel)}
