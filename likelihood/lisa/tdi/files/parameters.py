"""A caller's eleven parameters of some mergers, as arrays that the models can use."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from likelihood.errors import InputError
from likelihood.lisa.tdi.files.limits import MASS_RANGE, MAX_MASS_RATIO
from likelihood.lisa.tdi.files.settings import CHALLENGE_COLUMNS
from likelihood.lisa.tdi.instrument.orbits import Orbits
from likelihood.lisa.tdi.waveforms.coordinates import ordered
from likelihood.records import Array

NAMES = tuple(CHALLENGE_COLUMNS)


class Sources(NamedTuple):
    """Some mergers, of which only those that the waveforms cover are kept."""

    columns: dict[str, Array]
    """The `NAMES` and `tc_lisa_seconds`, each of shape (n,), with the heavier hole first."""
    is_kept: Array
    """It has the shape to which the caller's values broadcast."""


def of(parameters: Mapping[str, Any], orbits: Orbits) -> Sources:
    """Take the `NAMES` from a mapping of numbers or arrays. Other names are passed over."""
    if not hasattr(parameters, "keys"):
        raise InputError(f"give the parameters as a dict with the keys {', '.join(NAMES)}")
    if missing := [name for name in NAMES if name not in parameters]:
        raise InputError(f"the parameters lack {', '.join(missing)}")
    try:
        given = np.broadcast_arrays(*(np.asarray(parameters[name], float) for name in NAMES))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the parameters must be numbers, or arrays of one shape: {error}"
        ) from None
    columns = dict(zip(NAMES, given, strict=True))
    is_kept = np.isfinite(given).all(axis=0) & np.all([*rules(columns).values()], axis=0)
    kept = {name: each[is_kept] for name, each in columns.items()}
    return Sources(ordered(kept, orbits), is_kept)


def rules(columns: Mapping[str, Array]) -> dict[str, Array]:
    """Return what a source must be, in the words of a catalogue, and which sources are so."""
    masses, (lightest, heaviest) = np.array([columns["mass1"], columns["mass2"]]), MASS_RANGE
    total = masses.sum(axis=0)
    return {
        f"Mass1 + Mass2 must be {lightest:g} to {heaviest:g} solar masses": (
            (total >= lightest) & (total <= heaviest)
        ),
        f"both masses must be positive, and their ratio at most {MAX_MASS_RATIO:g}": (
            masses.max(axis=0) <= MAX_MASS_RATIO * masses.min(axis=0)
        ),
        "Spin1 and Spin2 must lie between -1 and 1": (
            np.maximum(abs(columns["spin1"]), abs(columns["spin2"])) <= 1
        ),
        "EclipticLatitude must be in radians, between -π/2 and π/2": (
            abs(columns["ecliptic_latitude"]) <= np.pi / 2 + 1e-4
        ),
        "Distance must be positive": columns.get("distance_mpc", total) > 0,
        "CoalescenceTime must be within 1e10 s of zero": abs(columns["tc_seconds"]) <= 1e10,
    }
