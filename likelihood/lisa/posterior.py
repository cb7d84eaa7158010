"""The posterior behind the F-statistic: the four amplitudes integrated out, not maximised.

The prior is isotropic in orientation, uniform in phase and uniform in the log of the distance.
The likelihood is Gaussian in the amplitudes, so a few importance draws from that Gaussian give an
unbiased integral, and one of them, picked by its weight, the distance and orientation. Importance
weights made from such estimates stay unbiased (Tran et al. 2013).

The work is done in circular amplitudes: the real and imaginary parts of the right-handed wave,
then of the left-handed. A face-on source has only one of the two, and the prior diverges there
as the other's modulus to the power −3/2. Gaussian draws alone would have weights of infinite
variance, so some draws follow that divergence instead.
"""

from typing import NamedTuple

import numpy as np

from likelihood.lisa import fstatistic
from likelihood.lisa.fstatistic import Extrinsic
from likelihood.records import Array

DISTANCES_GPC = (1e-3, 1e4)
"""The default prior's ends."""
GAUSSIAN_DRAWS, FACE_ON_DRAWS = 16, 8
DRAWS = GAUSSIAN_DRAWS + FACE_ON_DRAWS
FACE_ON_SIGMAS = 2.0
"""How far from a vanishing amplitude the face-on draws reach."""

_LINEAR_FROM_CIRCULAR = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [0, -1, 0, 1], [1, 0, -1, 0]]) / 2
_SWAP_HANDS = [2, 3, 0, 1]


class Integral(NamedTuple):
    """The likelihood of n points over distance and orientation. Each array has shape (n,)."""

    log_value: Array
    highest: Array
    """The maximum of the log-likelihood."""
    drawn: Extrinsic
    """One draw from the posterior at each point."""
    snr: Array
    """That of the draw."""


def integral(
    data_products: Array, filter_products: Array, distances_gpc: tuple[float, float], seeds: Array
) -> Integral:
    """Integrate a batch of N and M. The random numbers are hashed from the rows of `seeds`."""
    highest, best = fstatistic.maximise(data_products, filter_products)
    uniforms = hashed_uniforms(seeds, 4 * DRAWS + 1)
    log_volume, drawn = integrate(best, filter_products, distances_gpc, uniforms)
    snr = np.sqrt(abs(np.einsum("ni,nij,nj->n", drawn, filter_products, drawn)))
    return Integral(highest + log_volume, highest, fstatistic.recover(drawn), snr)


def integrate(
    best: Array, filter_products: Array, distances_gpc: tuple[float, float], uniforms: Array
) -> tuple[Array, Array]:
    """Estimate ln ∫ exp(ln L − F) d(prior) over the amplitudes, and draw them, for a batch."""
    basis = _LINEAR_FROM_CIRCULAR
    centre = best @ (2 * basis)  # The basis is orthogonal but for a factor.
    precision = basis.T @ filter_products @ basis
    precision += (1e-12 * np.trace(precision, axis1=1, axis2=2) + 1e-100)[:, None, None] * np.eye(4)
    # With the weaker hand last, the Cholesky factor splits the Gaussian into that hand's
    # marginal and the stronger hand's conditional. The prior treats both hands alike.
    swap = (centre[:, :2] ** 2).sum(axis=1) < (centre[:, 2:] ** 2).sum(axis=1)
    centre[swap] = centre[swap][:, _SWAP_HANDS]
    precision[swap] = precision[swap][:, _SWAP_HANDS][:, :, _SWAP_HANDS]
    whiten = np.linalg.cholesky(precision).swapaxes(1, 2)

    draws, log_weights = _draw(centre, whiten, uniforms[:, 1:].reshape(-1, DRAWS, 2, 2))
    log_weights += _log_prior(draws, distances_gpc)
    scale = np.maximum(log_weights.max(axis=1), -1e300)
    cumulative = np.exp(log_weights - scale[:, None]).cumsum(axis=1)
    total = cumulative[:, -1]
    picked = (cumulative < (uniforms[:, 0] * total)[:, None]).sum(axis=1)
    drawn = draws[np.arange(len(draws)), picked]
    drawn[swap] = drawn[swap][:, _SWAP_HANDS]
    with np.errstate(divide="ignore"):
        return scale + np.log(total), drawn @ basis.T


def _draw(centre: Array, whiten: Array, uniforms: Array) -> tuple[Array, Array]:
    """Circular amplitudes, shape (n, DRAWS, 4), and the logs of their weights without the prior."""
    angles = 2 * np.pi * uniforms[..., 1]
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    normals = np.sqrt(-2 * np.log(uniforms[..., :1])) * directions
    colour = np.linalg.inv(whiten)
    reach = FACE_ON_SIGMAS * np.sqrt((colour[:, 2:, 2:] ** 2).sum(axis=(1, 2)) / 2)[:, None]

    moduli = reach * uniforms[:, GAUSSIAN_DRAWS:, 1, 0] ** 2
    face_on = moduli[..., None] * directions[:, GAUSSIAN_DRAWS:, 1]
    weak_whiten = whiten[:, 2:, 2:].swapaxes(1, 2)
    normals[:, GAUSSIAN_DRAWS:, 1] = (face_on - centre[:, None, 2:]) @ weak_whiten
    draws = centre[:, None] + normals.reshape(-1, DRAWS, 4) @ colour.swapaxes(1, 2)
    draws[:, GAUSSIAN_DRAWS:, 2:] = face_on  # Free of the rounding in the round trip.

    # Both kinds of draw take the stronger hand from its conditional, which therefore cancels.
    log_diagonal = np.log(np.diagonal(whiten, axis1=1, axis2=2) / np.sqrt(2 * np.pi))
    log_gaussian = log_diagonal[:, 2:].sum(axis=1)[:, None] - (normals[:, :, 1] ** 2).sum(-1) / 2
    weak = np.hypot(draws[..., 2], draws[..., 3])
    log_face_on = np.where(weak <= reach, -np.log(4 * np.pi * np.sqrt(reach * weak**3)), -np.inf)
    log_proposal = np.logaddexp(
        np.log(GAUSSIAN_DRAWS) + log_gaussian, np.log(FACE_ON_DRAWS) + log_face_on
    )
    return draws, log_gaussian - log_proposal - log_diagonal.sum(axis=1)[:, None]


def _log_prior(circular: Array, distances_gpc: tuple[float, float]) -> Array:
    """The prior's density in circular amplitudes, whose moduli are (1 ± cos ι)² / 2D."""
    first = np.sqrt(np.hypot(circular[..., 0], circular[..., 1]))
    second = np.sqrt(np.hypot(circular[..., 2], circular[..., 3]))
    distance = 2 / (first + second) ** 2
    nearest, furthest = distances_gpc
    norm = 16 * np.pi**2 * np.log(furthest / nearest)
    log_density = np.log(distance / norm) - 3 * np.log(first * second)
    return np.where((distance >= nearest) & (distance <= furthest), log_density, -np.inf)


def hashed_uniforms(points: Array, count: int) -> Array:
    """Numbers in (0, 1), `count` a point, hashed from its bits with SplitMix64's finaliser.

    Any two points get independent numbers, and yet the result is a pure function of the point.
    """

    def scramble(bits: Array) -> Array:
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return bits ^ (bits >> np.uint64(31))

    seeds = np.zeros(len(points), np.uint64)
    for column in np.ascontiguousarray(points, float).view(np.uint64).T:
        seeds = scramble(seeds ^ column)
    steps = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return ((scramble(seeds[:, None] + steps) >> np.uint64(12)) + 0.5) / 2.0**52
