"""Errors from a source's posterior population, which shows what the Fisher matrix cannot.

A merger that is faint, or seen edge-on, has ridges that bend and level out, and side peaks that
are too slight to be modes. Its particles lie along all of them.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from likelihood.lisa import fisher
from likelihood.lisa.figures import TDI
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.reporting import extrinsics, implied, tuning
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.problem import Description, Population
from likelihood.records import Array


def with_fisher_draws(modes: Sequence[Description]) -> list[Description]:
    """Return the modes with draws from their Gaussians, for a source that has no population."""
    heights, rng = np.array([mode.height for mode in modes]), np.random.default_rng(0)
    weights = np.exp(heights - heights.max())
    counts = rng.multinomial(tuning.FISHER_DRAWS, weights / weights.sum())
    return [replace(m, draws=_drawn(m, n, rng)) for m, n in zip(modes, counts, strict=True)]


def _drawn(mode: Description, count: int, rng: np.random.Generator) -> dict[str, Array]:
    names = (*Binary._fields, *orientation.NAMES)
    centre, sigma = np.array([(mode.parameters[name], mode.sigma[name]) for name in names]).T
    shape = fisher.covariance_of(mode, *names) / np.outer(sigma, sigma)
    steps = sigma * rng.multivariate_normal(0 * centre, shape, count, check_valid="ignore")
    scales = [names.index(name) for name in ("mass1", "mass2", "distance_mpc")]
    steps[:, scales] = centre[scales] * np.expm1((steps[:, scales] / centre[scales]).clip(-9, 9))
    draws = dict(zip(names, (centre + steps).T, strict=True))
    draws |= {name: draws[name].clip(-1, 1) for name in ("spin1", "spin2")}
    return draws | implied.of(draws)


def widened(
    path: FastPath, modes: Sequence[Description], population: Population
) -> list[Description]:
    """Return the modes with typical distances, and each σ wide enough for the mode's particles.

    A mode that owns few of them takes its distance and orientation from those of all.
    """
    found, is_draw = [], population.is_draw
    for index, mode in enumerate(modes):
        own = population.owners == index
        is_minor = (own & is_draw).sum() < tuning.MINOR_SHARE * is_draw.sum()
        peers = population[is_draw & (own | is_minor)].parameters
        mode = extrinsics.among(path, mode, peers)
        sigma = {name: _covering(mode, name, population, own) for name in mode.sigma}
        for name in (*orientation.NAMES, *implied.OF_DISTANCE):
            offsets = TDI.offsets(name, peers[name], mode.parameters[name])
            sigma[name] = max(sigma[name], math.sqrt(np.mean(offsets**2)))
        found.append(replace(mode, sigma=sigma))
    return found


def _covering(mode: Description, name: str, population: Population, own: Array) -> float:
    sizes = abs(TDI.offsets(name, population.parameters[name], mode.parameters[name]))
    widths = [mode.sigma[name], min(mode.sigma[name] * population.heat**0.5, sizes.max())]
    widths.append(sizes[own].max(initial=0) / tuning.COVERING_SIGMAS)
    if len(drawn := sizes[own & population.is_draw]):
        widths.append(np.sqrt(np.mean(drawn**2)))
    return float(max(widths))
