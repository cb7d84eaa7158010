"""Derivatives of the cheap maps around a likelihood, for the chain rule."""

from collections.abc import Callable

import numpy as np

from likelihood.records import Array
from likelihood.space import Space

STEP = 1e-4
"""Of each axis's extent."""


def slopes(function: Callable[[Array], Array], points: Array, space: Space) -> Array:
    """Those of a `function` of shape (n, d) along each axis: shape (n, d) and then its values'.

    The differences are of second order, and go towards the middle so as to cross no wall or seam.
    """
    steps = STEP * space.extents * np.where(points < space.lower + space.widths / 2, 1, -1)
    ways = steps[:, :, None] * np.eye(space.dimension)
    near, far = (function(np.concatenate(points[:, None] + times * ways)) for times in (1, 2))
    changes = 4 * near - far - 3 * function(points).repeat(space.dimension, axis=0)
    return (changes.T / (2 * steps.ravel())).T.reshape(*steps.shape, *changes.shape[1:])
