"""The flag that says why a fit is no source, and the warnings that its errors may be too small."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from likelihood.caveat import Caveat
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.reporting import tuning
from likelihood.lisa.tdi.vetting import leftovers, misfit
from likelihood.lisa.tdi.vetting.tuning import CAUSE_SHARES
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.problem import Description
from likelihood.records import Array


def flag_and_warnings(
    path: FastPath, binary: Binary, described: Description, threshold: float,
    glitches: Sequence[Glitch],
) -> tuple[str | None, tuple[Caveat, ...]]:  # fmt: skip
    """Return the flag and the warnings of a source's best mode. A flagged one has no warnings."""
    fit, merger, share = path.fit(binary), binary.tc_lisa_seconds, CAUSE_SHARES[1]
    if misfit.is_remnant(path, merger, lambda each: each.fit(binary).value, threshold, share):
        return "leftover of a louder merger that the waveform fits badly", ()
    if glitch := leftovers.parent_glitch(path, binary, glitches):
        return f"leftover of the glitch at {glitch.time_seconds:.0f} s", ()
    biases = _line_warnings(path, described, fit.value) + _gate_warnings(binary, glitches)
    return None, (*_misfit_warnings(path, fit), *biases)


def _misfit_warnings(path: FastPath, fit: Fit) -> tuple[Caveat, ...]:
    if not (power := misfit.power(path, fit.signal)):
        return ()
    mismatch = 1 - math.sqrt(2 * fit.value / (2 * fit.value + power))
    text = (
        f"The merger at {fit.template.binary.tc_seconds:.0f} s is not fitted in full by "
        f"{path.waveform.name}. The misfit has an SNR of {math.sqrt(power):,.0f}, a mismatch of "
        f"{100 * mismatch:.2g}%. Its errors and its posterior are widened to allow for that."
    )
    return (Caveat("misfit", text),)


def _line_warnings(path: FastPath, exact: Description, fast_value: float) -> tuple[Caveat, ...]:
    """Warn if the fast path is far off, as it can be where a gap cuts the lines' ringing short."""
    gap, with_harmonics = abs(fast_value - exact.log_likelihood), len(path.waveform.harmonics) > 1
    shows = gap > max(tuning.FAST_ERROR_GAIN, tuning.FAST_ERROR_SHARE * exact.log_likelihood)
    if not (with_harmonics and path.data.weighting.has_lines and shows):
        return ()
    text = (
        f"The merger at {exact.parameters['tc_seconds']:.0f} s sweeps through many spectral lines, "
        f"where the fast likelihood is off by {gap:,.0f}. Its masses and spins may be biased by "
        "several σ."
    )
    return (Caveat("spectral_lines", text),)


def _gate_warnings(binary: Binary, glitches: Iterable[Glitch]) -> tuple[Caveat, ...]:
    """Warn of each gate in the merger's loud part, since the glitch's tail stays in the data."""
    merger, mass = binary.tc_lisa_seconds, binary.mass_seconds
    first, last = (merger + masses * mass for masses in tuning.LOUD_MASSES)
    return tuple(
        Caveat(
            "gated_glitch",
            f"The merger at {binary.tc_seconds:.0f} s overlaps the gated glitch at "
            f"{glitch.time_seconds:.0f} s, whose remains may bias it by many σ.",
        )
        for glitch in glitches
        if glitch.gate_seconds and first < glitch.gate_seconds[1] and glitch.gate_seconds[0] < last
    )


def wall_warnings(coordinates: Coordinates, mode: Description) -> tuple[Caveat, ...]:
    """Warn if a mode lies on a wall of the prior that is neither physical nor the waveform's."""
    values = mode.parameters
    found = {
        "total_mass": [values["mass1"] + values["mass2"]],
        "mass_ratio": [values["mass1"] / values["mass2"]],
        "spin": [values["spin1"], values["spin2"]],
        "tc_lisa_seconds": [values["tc_lisa_seconds"]],
    }
    walls = {name: getattr(coordinates, name) for name in found if name in coordinates.chosen}
    pressed = [
        name
        for name, (low, high) in walls.items()
        if max(found[name]) > high - 1e-5 * (high - low)
        or (low != 1 and min(found[name]) < low + 1e-5 * (high - low))
    ]
    pressed += ["tc_seconds"] * (not coordinates.allows(values["tc_seconds"], 0.0))
    return tuple(_on_edge(mode, name) for name in pressed)


def distance_warnings(
    coordinates: Coordinates, mode: Description, distances_mpc: Array
) -> tuple[Caveat, ...]:
    """Warn if draws of a source's distance pile up at a wall that the user has set."""
    near, middle, far = np.log(np.quantile(distances_mpc, [0.05, 0.5, 0.95]) / 1000)
    nearest, furthest = np.log(coordinates.distance_gpc)
    room = min(
        near - nearest - tuning.WALL_SHARE * (middle - near),
        furthest - far - tuning.WALL_SHARE * (far - middle),
    )
    return (_on_edge(mode, "distance_mpc"),) * bool(
        room < 0 and "distance_mpc" in coordinates.chosen
    )


def _on_edge(mode: Description, name: str) -> Caveat:
    return Caveat(
        "prior_edge",
        f"The merger at {mode.parameters['tc_seconds']:.0f} s is fitted on the edge of "
        f"prior.{name}. It may lie beyond, and all its parameters are then wrong: widen it.",
    )
