"""The flag that says why a fit is no source, and the warnings that its errors may be too small."""

import math
from collections.abc import Iterable, Sequence

from likelihood.caveat import Caveat
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.reporting import tuning
from likelihood.lisa.tdi.vetting import consistency, misfit
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from likelihood.problem import Description
from likelihood.records import Array


def flag_and_warnings(
    path: FastPath, coordinates: Coordinates, point: Array, described: Description,
    threshold: float, glitches: Sequence[Glitch],
) -> tuple[str | None, tuple[Caveat, ...]]:  # fmt: skip
    """Return the flag and the warnings of a source's best mode. A flagged one has no warnings."""
    fit = path.fit(binary := coordinates.binary(point))
    if flag := _flag(path, fit, threshold):
        return flag, ()
    if glitch := consistency.parent_glitch(path, binary, glitches):
        return f"leftover of the glitch at {glitch.time_seconds:.0f} s", ()
    biases = _line_warnings(path, described, fit.value) + _gate_warnings(binary, glitches)
    biases += _leftover_warnings(path, binary, glitches)
    return None, (*_misfit_warnings(path, fit), *biases)


def _flag(path: FastPath, fit: Fit, threshold: float) -> str | None:
    """Return why a fit is no source, if it is not."""
    if misfit.is_remnant(path, fit.template.binary, threshold):
        return "leftover of a louder merger that the waveform fits badly"
    return consistency.veto(path, fit, len(path.waveform.harmonics) > 1)


def _misfit_warnings(path: FastPath, fit: Fit) -> tuple[Caveat, ...]:
    power = misfit.power(path, fit.signal)
    if not power:
        return _inspiral_warnings(path, fit)
    mismatch = 1 - math.sqrt(2 * fit.value / (2 * fit.value + power))
    text = (
        f"The merger at {fit.template.binary.tc_seconds:.0f} s is not fitted in full by "
        f"{path.waveform.name}. The misfit has an SNR of {math.sqrt(power):,.0f}, a mismatch of "
        f"{100 * mismatch:.2g}%. Its errors are statistical only: the waveform's own may be far "
        "larger."
    )
    return (Caveat("misfit", text),)


def _inspiral_warnings(path: FastPath, fit: Fit) -> tuple[Caveat, ...]:
    if not consistency.contradicts_inspiral(path, fit):
        return ()
    text = (
        f"The data contradicts part of the inspiral of the merger at "
        f"{fit.template.binary.tc_seconds:.0f} s. A better peak may have been missed, or something "
        "else crosses its track. Its sky and masses may be off by many σ."
    )
    return (Caveat("contradicted_inspiral", text),)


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


def _leftover_warnings(
    path: FastPath, binary: Binary, glitches: Sequence[Glitch]
) -> tuple[Caveat, ...]:
    """Warn if heavier fits, which reach further, were dropped as a glitch's leftovers."""
    glitch = consistency.parent_glitch(path, binary, glitches, tuning.HEAVIER_FIT_FACTOR)
    if glitch is None:
        return ()
    text = (
        f"The faint merger at {binary.tc_seconds:.0f} s is beside the glitch at "
        f"{glitch.time_seconds:.0f} s. Heavier fits would pass for that one's leftover and are not "
        "listed, so it may be off by many σ."
    )
    return (Caveat("beside_glitch", text),)
