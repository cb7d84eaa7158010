"""The step from 0 to 1 by which a template is cut into stretches without spreading its spectrum."""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from likelihood.lisa.kernels import inline
from likelihood.records import Array

SPREAD = 3.8
"""A fade of duration T spreads a frequency by SPREAD / T either way, to one part in 10⁵."""


def kaiser_step(spread: float, degree: int) -> Any:
    """The integral of a Kaiser window, as a polynomial that rises from −1/2 to 1/2 on [−1, 1]."""
    shape = np.sqrt((np.pi * spread) ** 2 - np.pi**2)
    step = Chebyshev.interpolate(lambda x: np.i0(shape * np.sqrt(1 - x * x)) - 1, degree).integ()
    return step / (2 * float(step(1)))


_COEFFICIENTS = tuple(kaiser_step(SPREAD, 20).convert(kind=Polynomial).coef[:0:-2].tolist())
"""Those of the odd powers, highest first."""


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
