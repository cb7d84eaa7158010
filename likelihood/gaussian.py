"""From the curvature at a peak to its shape, however degenerate."""

import numpy as np

from likelihood.records import Array


def principal_axes(curvature: Array, prior_precision: Array) -> Array:
    """Axes A, each one sigma long, with A Aᵀ the inverse of curvature + diag(prior_precision).

    The matrix is scaled to a unit diagonal first, as its entries may span forty decades.
    """
    precision = curvature + np.diag(prior_precision)
    scale = 1 / np.sqrt(np.maximum(abs(np.diag(precision)), prior_precision))
    eigenvalues, directions = np.linalg.eigh(precision * np.outer(scale, scale))
    # Rounding can push an eigenvalue below what the prior alone gives along its direction.
    floor = (scale**2 * prior_precision) @ directions**2
    return scale[:, None] * directions / np.sqrt(np.maximum(eigenvalues, floor))
