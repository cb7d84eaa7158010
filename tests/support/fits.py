"""Ordinary least-squares fits, with the models and certified values of NIST's StRD.

The data is simulated from those values, on a like range and with the certified residual's scatter.
Each parameter's bounds run from 0 to three times its value.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.optimize import least_squares


class Fit(NamedTuple):
    model: Callable[..., np.ndarray]
    truth: tuple[float, ...]
    span: tuple[float, float, int]
    sigma: float
    periods: tuple[int, ...] = ()
    """These start at two samples, below which each peak has endless aliases."""

    def residuals(self, seed: int) -> Callable[[np.ndarray], np.ndarray]:
        x = np.linspace(*self.span)
        noise = np.random.default_rng(seed).standard_normal(len(x))
        y = self.model(x, *self.truth) + self.sigma * noise

        def of(points: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                return (self.model(x, *points.T[..., None]) - y) / self.sigma

        return of

    def log_likelihood(self, seed: int) -> Callable[[np.ndarray], np.ndarray]:
        residuals = self.residuals(seed)
        return np.errstate(all="ignore")(lambda points: -(residuals(points) ** 2).sum(axis=1) / 2)

    @property
    def bounds(self) -> np.ndarray:
        bounds = np.sort(np.outer(self.truth, [0, 3]))
        bounds[list(self.periods), 0] = 2 * (self.span[1] - self.span[0]) / (self.span[2] - 1)
        return bounds

    def reference(self, seed: int) -> tuple[float, np.ndarray]:
        """The best log-likelihood near the truth and its errors, by SciPy's least squares."""
        tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "x_scale": "jac", "jac": "cs"}
        tight["max_nfev"] = 100_000  # Bennett5's ridge takes thousands of steps.
        fit = least_squares(self.residuals(seed), self.truth, bounds=self.bounds.T, **tight)
        # As in the search, the bounds count as one more measurement of each parameter.
        widths = np.diff(self.bounds).ravel()
        rows = np.vstack([fit.jac * widths, 12**0.5 * np.eye(len(widths))])
        return -fit.cost, widths * np.linalg.norm(np.linalg.pinv(rows), axis=1)


def _cubics(x, a, b, c, d, e, f, g):  # type: ignore[no-untyped-def]
    return (a + x * (b + x * (c + x * d))) / (1 + x * (e + x * (f + x * g)))


def _lines(x, a, b, c, d, e, f, g, h):  # type: ignore[no-untyped-def]
    return a * exp(-b * x) + c * exp(-(((x - d) / e) ** 2)) + f * exp(-(((x - g) / h) ** 2))


def _cycles(x, a, *rest):  # type: ignore[no-untyped-def]
    terms = np.reshape(np.broadcast_arrays(12 + 0 * a, *rest), (3, 3, *np.shape(a)))
    return a + sum(
        c * cos(2 * pi * x / period) + s * sin(2 * pi * x / period) for period, c, s in terms
    )


FITS = {
    "Misra1a": Fit(lambda x, a, b: a * (1 - exp(-b * x)), (238.9, 5.502e-4), (77, 790, 14), 0.102),
    "BoxBOD": Fit(lambda x, a, b: a * (1 - exp(-b * x)), (213.8, 0.5472), (1, 10, 6), 17.1),
    "DanWood": Fit(lambda x, a, b: a * x**b, (0.7689, 3.860), (1.3, 1.7, 6), 0.0329),
    "Chwirut2": Fit(
        lambda x, a, b, c: exp(-a * x) / (b + c * x),
        (0.1666, 5.165e-3, 0.01215),
        (0.5, 6, 54),
        3.17,
    ),
    "Eckerle4": Fit(
        lambda x, a, b, c: a / b * exp(-(((x - c) / b) ** 2) / 2),
        (1.554, 4.089, 451.5),
        (400, 500, 35),
        6.76e-3,
    ),
    "Rat42": Fit(
        lambda x, a, b, c: a / (1 + exp(b - c * x)), (72.46, 2.618, 0.06736), (9, 79, 9), 1.16
    ),
    "MGH10": Fit(
        lambda x, a, b, c: a * exp(b / (x + c)), (5.610e-3, 6181.0, 345.2), (50, 125, 16), 2.60
    ),
    "Bennett5": Fit(
        lambda x, a, b, c: a * (b + x) ** (-1 / c),
        (-2524.0, 46.74, 0.9322),
        (7.4, 12.3, 154),
        1.86e-3,
    ),
    "MGH09": Fit(
        lambda x, a, b, c, d: a * x * (x + b) / (x * (x + c) + d),
        (0.1928, 0.1913, 0.1231, 0.1361),
        (0.06, 4, 44),
        6.63e-3,
    ),
    "Rat43": Fit(
        lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
        (699.6, 5.277, 0.7596, 1.279),
        (1, 15, 15),
        28.3,
    ),
    "MGH17": Fit(
        lambda x, a, b, c, d, e: a + b * exp(-d * x) + c * exp(-e * x),
        (0.3754, 1.936, -1.465, 0.01287, 0.02212),
        (0, 320, 33),
        1.40e-3,
    ),
    "Kirby2": Fit(
        lambda x, a, b, c, d, e: _cubics(x, a, b, c, 0, d, e, 0),
        (1.675, -0.1393, 2.596e-3, -1.724e-3, 2.166e-5),
        (9, 371, 151),
        0.164,
    ),
    "Lanczos3": Fit(
        lambda x, a, b, c, d, e, f: a * exp(-b * x) + c * exp(-d * x) + e * exp(-f * x),
        (0.08682, 0.9550, 0.8440, 2.952, 1.583, 4.986),
        (0, 1.15, 24),
        2.99e-5,
    ),
    "Thurber": Fit(
        _cubics, (1288.0, 1491.0, 583.2, 75.42, 0.9663, 0.3980, 0.04973), (-3.07, 2.2, 37), 13.7
    ),
    "Gauss1": Fit(
        _lines, (98.78, 0.01050, 100.5, 67.48, 23.13, 71.99, 179.0, 18.39), (1, 250, 250), 2.33
    ),
    "ENSO": Fit(
        _cycles,
        (10.51, 3.076, 0.5328, 44.31, -1.623, 0.5255, 26.89, 0.2123, 1.497),
        (1, 168, 168),
        2.23,
        periods=(3, 6),
    ),
}
