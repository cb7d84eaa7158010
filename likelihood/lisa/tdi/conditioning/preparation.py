"""The steps from a recording to weighted data: its gaps, TDI generation, glitches and noise.

Each step reports what it found through `tell`, and its errors call the data `where`.
"""

from dataclasses import replace

import numpy as np

from likelihood.caveat import Tell
from likelihood.errors import InputError
from likelihood.lisa.tdi.conditioning import band_powers, generation, lines, noise_fit
from likelihood.lisa.tdi.conditioning.glitches import finder
from likelihood.lisa.tdi.conditioning.glitches.arm_scaling import scaled_to_equal_arms
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.conditioning.lines import Lines
from likelihood.lisa.tdi.conditioning.overwhitening import OverwhitenedData
from likelihood.lisa.tdi.conditioning.time_series import TimeSeries
from likelihood.lisa.tdi.files.limits import LEAST_LIVE_SECONDS, check_step
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.instrument.noise import Noise, Weighting
from likelihood.lisa.tdi.instrument.tuning import GAP_TAPER_SECONDS

_LISTED = 3
"""How many gaps or glitches a message names."""


def check(recording: Recording, where: str, tell: Tell) -> None:
    """Raise an `InputError` if the data is too slow, too short or all zero; report its gaps."""
    check_step(where, step := recording.step_seconds)
    missing = ~recording.present
    runs = np.flatnonzero(np.diff(~missing, prepend=False, append=False)).reshape(-1, 2)
    live_seconds = np.maximum(np.diff(runs) * step - 1.25 * GAP_TAPER_SECONDS, 0).sum()
    if live_seconds < LEAST_LIVE_SECONDS:
        raise InputError(
            f"{where} leaves {live_seconds / 3600:.2g} hours of data once its ends and its "
            f"{missing.sum():,} missing samples are windowed out, and "
            f"{LEAST_LIVE_SECONDS / 3600:g} are needed (is t in seconds?)"
        )
    if not (abs(recording.channels) > 0).any():
        raise InputError(f"{where} holds only zeros")
    if missing.any():
        gaps = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
        times = (recording.start_seconds + step * gaps[:_LISTED]).tolist()
        listed = ", ".join(f"{start:.10g} to {end:.10g} s" for start, end in times)
        tell(
            f"{len(gaps):,} gap{'s' * (len(gaps) > 1)} ({missing.mean():.2%} of the samples) "
            f"windowed out: {listed}{', ...' * (len(gaps) > _LISTED)}; "
            f"with the tapers, {live_seconds / (len(missing) * step):.1%} of the time counts"
        )


def infer_generation(recording: Recording, where: str, tell: Tell) -> float:
    """Return 1.5 or 2 by the shape of the noise, or ask for the setting in an `InputError`."""
    if (found := generation.infer(recording)) is None:
        raise InputError(
            f"{where} does not say which TDI generation it is, and holds no noise that would "
            "tell: set tdi_generation = 1.5 (Sangria, Radler) or 2 (Spritz) under [problem]"
        )
    tell(f"the noise has the shape of TDI {found:g}; set tdi_generation if that is wrong")
    return found


def remove_glitches(
    recording: Recording, generation: float, where: str, tell: Tell
) -> list[Glitch]:
    """Remove the glitches from the recording's channels in place, and report and list them."""
    with scaled_to_equal_arms(recording, generation):
        glitches = finder.remove_glitches(recording, generation)
    if glitches:
        check(recording, f"{where}, with its glitches gated,", lambda _: None)
        gates = np.reshape([each.gate_seconds for each in glitches if each.gate_seconds], (-1, 2))
        loudest = sorted(glitches, key=lambda each: -each.snr)[:_LISTED]
        listed = ", ".join(f"SNR {each.snr:.0f} at {each.time_seconds:.0f} s" for each in loudest)
        gated = f" and {len(gates):,} gated ({np.diff(gates).sum():,.0f} s)" if len(gates) else ""
        tell(
            f"{len(glitches):,} glitch{'es' * (len(glitches) > 1)}, "
            f"{len(glitches) - len(gates):,} subtracted{gated}: "
            f"{listed}{', ...' * (len(glitches) > _LISTED)}"
        )
    return glitches


def overwhiten(
    recording: Recording, noise: Noise, estimated: bool, tell: Tell,
    band_hz: tuple[float, float] | None = None,
) -> OverwhitenedData:  # fmt: skip
    """Weight the data by the inverse of this noise, or of its own if that is to be `estimated`."""
    data = TimeSeries.of(recording, noise, band_hz)
    if estimated:
        return OverwhitenedData(*data._replace(weighting=estimated_weighting(data, tell)[0]))
    levels = band_powers.measure(data)
    if not levels.holds_noise:
        if len(noise.log_ratios) > 1:
            tell("the data holds next to no noise; check the spectrum's units")
    elif not 2 / 3 < (ratio := levels.typical_ratio) < 3 / 2:
        tell(
            f"the data's noise is typically {ratio:.3g} times the chosen spectrum, so SNRs will "
            'be wrong; check tdi_generation and the units, or use noise = "estimate"'
        )
    return OverwhitenedData(*data)


def estimated_weighting(data: TimeSeries, tell: Tell) -> tuple[Weighting, Lines | None]:
    """Estimate the data's spectrum, drift and lines. Loud lines are subtracted from it in place."""
    notched = data.weighting
    if found := lines.find(data):
        lines.subtract(data, found)
        notched = replace(notched, notches=found.notches)
    levels = band_powers.measure(data._replace(weighting=notched))
    if not levels.holds_noise:
        tell("the data holds next to no noise; the analytic spectrum is used")
        return data.weighting, None
    noise = noise_fit.fit_spectrum(levels, data.weighting.noise.generation)
    facts = [f"typically {levels.typical_ratio:.3g} times the analytic spectrum"]
    if drift := noise_fit.fit_drift(levels):
        low, high = drift.table.max() ** -2, drift.table.min() ** -2
        facts.append(f"by time and channel, {low:.2g} to {high:.2g} times its own mean")
    if found:
        facts.append(f"{found.number:,} line{'s' * (found.number > 1)} weighted down")
    tell(f"noise estimated from the data: {'; '.join(facts)}")
    return replace(notched, noise=noise, drift=drift), found
