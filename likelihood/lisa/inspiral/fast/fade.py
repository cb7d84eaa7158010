"""The step from 0 to 1 by which a template is cut into stretches without spreading its spectrum."""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from likelihood.lisa.kernels import inline
from likelihood.records import Array

SPREAD = 3.8
"""A fade of duration T spreads a frequency by SPREAD / T either way, to one part in 10⁵."""
SAMPLES = 32
"""The length of a fade between two rates, in samples of the lower."""


def _fit() -> tuple[float, ...]:
    """The integral of a Kaiser window, as an odd polynomial on [−1, 1]; highest power first."""
    kaiser = Chebyshev.interpolate(lambda x: np.i0(11.5 * np.sqrt(1 - x * x)) - 1, 20)
    step: Any = kaiser.integ(lbnd=0).convert(kind=Polynomial)
    return tuple((step.coef[:0:-2] / (2 * step(1))).tolist())


_COEFFICIENTS = _fit()


def plain_fade(progress: Array) -> Array:
    """0 up to a progress of 0, and 1 from 1 onwards."""
    x = np.clip(2 * progress - 1, -1, 1)
    return 0.5 + x * np.polyval(_COEFFICIENTS, x * x)


@inline
def fade(progress: float) -> float:
    """`plain_fade` for kernels."""
    x = min(max(2 * progress - 1, -1.0), 1.0)
    total = 0.0
    for coefficient in _COEFFICIENTS:
        total = total * (x * x) + coefficient
    return 0.5 + x * total
