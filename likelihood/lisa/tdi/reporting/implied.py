"""The parameters that follow from a merger's masses, spins and distance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec.structs import replace

from likelihood.lisa import fisher
from likelihood.lisa.cosmology import PLANCK
from likelihood.lisa.tdi.waveforms.approximants import chirp_mass
from likelihood.problem import Description

OF_DISTANCE = ("redshift", "source_mass1", "source_mass2", "source_chirp_mass")
_STEP_SIGMAS = 1e-4


def of(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return them for numbers or arrays. Masses in the source's frame lack the redshift."""
    mass1, mass2, spin1, spin2 = (parameters[name] for name in ("mass1", "mass2", "spin1", "spin2"))
    chirp, redshift = chirp_mass(mass1, mass2), PLANCK.redshift(parameters["distance_mpc"] / 1000)
    return {
        "chirp_mass": chirp,
        "effective_spin": (mass1 * spin1 + mass2 * spin2) / (mass1 + mass2),
        "redshift": redshift,
        "source_mass1": mass1 / (1 + redshift),
        "source_mass2": mass2 / (1 + redshift),
        "source_chirp_mass": chirp / (1 + redshift),
    }


def added_to(mode: Description) -> Description:
    """Return a mode with them too, and with their errors to first order."""
    names, steps = list(mode.sigma), _STEP_SIGMAS * np.array([*mode.sigma.values()])
    moved = {
        name: mode.parameters[name] + row for name, row in zip(names, np.diag(steps), strict=True)
    }
    found = of(mode.parameters)
    slopes = [(values - found[name]) / steps for name, values in of(moved).items()]
    change = np.vstack([np.eye(len(names)), slopes])
    covariance = change @ fisher.covariance_of(mode, *names) @ change.T
    covariance += 1e-30 * np.eye(len(covariance))
    wider = fisher.describe(0.0, mode.parameters | found, [*names, *found], covariance)
    return replace(
        mode, parameters=wider.parameters, sigma=wider.sigma, correlations=wider.correlations
    )
