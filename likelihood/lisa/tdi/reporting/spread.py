"""Errors from a source's posterior population, which shows what the Fisher matrix cannot.

A merger that is faint, or seen edge-on, has ridges that bend and level out, and side peaks that
are too slight to be modes. Its particles lie along all of them.
"""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from likelihood.lisa.figures import TDI
from likelihood.lisa.tdi.reporting import tuning
from likelihood.problem import Description, Population
from likelihood.records import Array


def offsets(mode: Description, name: str, values: Array) -> Array:
    """Return values of a parameter less the mode's, the short way round if it is an angle."""
    found, period = values - mode.parameters[name], TDI.periods.get(name)
    return found - period * np.rint(found / period) if period else found


def widened(modes: Sequence[Description], population: Population) -> list[Description]:
    """Return the modes with each σ at least wide enough for the particles that it owns."""
    return [_covering(mode, population, population.owners == i) for i, mode in enumerate(modes)]


def _covering(mode: Description, population: Population, own: Array) -> Description:
    sigma = dict(mode.sigma)
    for name in sigma.keys() & population.parameters.keys():
        sizes = abs(offsets(mode, name, population.parameters[name]))
        widths = [sigma[name], min(sigma[name] * population.heat**0.5, sizes.max())]
        widths.append(sizes[own].max(initial=0) / tuning.COVERING_SIGMAS)
        if len(drawn := sizes[own & population.is_draw]):
            widths.append(np.sqrt(np.mean(drawn**2)))
        sigma[name] = float(max(widths))
    return replace(mode, sigma=sigma)
