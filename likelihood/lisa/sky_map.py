"""Sky maps with distances, as the multi-order HEALPix files of Singer et al. (2016)."""

import io
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy_healpix import healpix_to_xyz
from scipy.special import ndtr

from likelihood.files.atomic import write_atomically
from likelihood.lisa.equatorial import TO_ECLIPTIC
from likelihood.lisa.sky_density import SkyDensity
from likelihood.records import Array

FIRST_ORDER, LAST_ORDER = 3, 12
"""Pixels are 7 degrees to 52 arcseconds wide. Finer ones would be too many to flatten a map."""
MOST_PER_PIXEL = 4e-4
"""A pixel is divided if it holds more probability than this, or lies beside that much."""


def write(path: Path, draws: Mapping[str, Array], name: str) -> None:
    """Write the map, in the ICRS, of posterior draws that have the names of a TDI result."""
    names = "ecliptic_latitude", "ecliptic_longitude", "distance_mpc"
    content = _encoded(np.column_stack([draws[each] for each in names]).tobytes(), name)
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, content, durable=False)


@lru_cache(maxsize=64)
def _encoded(packed_draws: bytes, name: str) -> bytes:
    """A run that follows its data writes each source's map again after each delivery."""
    draws = np.frombuffer(packed_draws).reshape(-1, 3)
    sky, distances = SkyDensity(draws[:, :2]), draws[:, 2]
    uniq, directions, areas = _pixels(sky)
    density = sky.density(directions, areas / 12)
    density /= density @ areas
    location, scale, norm = _ansatz(*sky.moments(distances, directions, areas / 12))
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column("UNIQ", "K", array=uniq),
            fits.Column("PROBDENSITY", "D", "sr-1", array=density),
            fits.Column("DISTMU", "D", "Mpc", array=location),
            fits.Column("DISTSIGMA", "D", "Mpc", array=scale),
            fits.Column("DISTNORM", "D", "Mpc-2", array=norm),
        ]
    )
    table.header.update(PIXTYPE="HEALPIX", ORDERING="NUNIQ", COORDSYS="C", INDXSCHM="EXPLICIT")
    table.header.update(MOCORDER=int(np.log2(uniq.max() / 4) / 2), OBJECT=name)
    table.header.update(DISTMEAN=distances.mean(), DISTSTD=distances.std(), CREATOR="cosmic-swarms")
    table.writeto(content := io.BytesIO())
    return content.getvalue()


def _pixels(sky: SkyDensity) -> tuple[Array, Array, Array]:
    """Return the pixels' rising UNIQ numbers, their ecliptic directions, and their areas."""
    kept, indices = [], np.arange(12 * 4**FIRST_ORDER)
    for order in range(FIRST_ORDER, LAST_ORDER + 1):
        area = np.pi / 3 / 4**order
        directions = (TO_ECLIPTIC @ healpix_to_xyz(indices, 2**order, order="nested")).T
        is_divided = sky.density(directions, area / 2) * area > MOST_PER_PIXEL
        is_kept = ~is_divided | (order == LAST_ORDER)
        kept.append(
            (4 ** (order + 1) + indices[is_kept], directions[is_kept], [area] * is_kept.sum())
        )
        if not len(indices := (4 * indices[~is_kept, None] + np.arange(4)).ravel()):
            break
    uniq, directions, areas = map(np.concatenate, zip(*kept, strict=True))
    return uniq, directions, areas


def _ansatz(mean: Array, deviation: Array) -> tuple[Array, Array, Array]:
    """Return μ, σ and N of the density N r² Normal(r; μ, σ) that has these moments in r > 0.

    It cannot be wider than about half its mean.
    """
    ratios, spreads = _spreads()
    ratio = np.interp(deviation / mean, spreads[::-1], ratios[::-1])
    second, third, _ = _moments(ratio)
    scale = mean * second / third
    return ratio * scale, scale, 1 / (second * scale**2)


@cache
def _spreads() -> tuple[Array, Array]:
    """Return rising values of μ/σ, and the deviation over the mean that each gives."""
    ratios = np.sinh(np.linspace(-2, 12, 2000))
    second, third, fourth = _moments(ratios)
    return ratios, np.sqrt(fourth * second / third**2 - 1)


def _moments(z: Array) -> tuple[Array, Array, Array]:
    """Return the integrals over r > 0 of r², r³ and r⁴ times a unit normal density about z."""
    inside = ndtr(z)
    first = z * inside + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    second = z * first + inside
    third = z * second + 2 * first
    return second, third, z * third + 3 * second
