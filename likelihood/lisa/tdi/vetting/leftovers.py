"""Whether a merger's fit is only what the removal of a glitch has left. No removal is exact."""

from collections.abc import Sequence

import numpy as np

from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.vetting import misfit, tuning
from likelihood.lisa.tdi.waveforms.approximants import Binary


def parent_glitch(path: FastPath, binary: Binary, glitches: Sequence[Glitch]) -> Glitch | None:
    """Return a louder glitch of which a binary's fit may be the leftover, if there is one."""
    margin = tuning.LEFTOVER_MASSES * binary.mass_seconds
    for glitch in glitches:
        start, end = glitch.span_seconds
        if start - margin < binary.tc_lisa_seconds < end + margin:
            snr = np.sqrt(2 * max((fit := path.fit(binary)).value, 0.0))
            is_wave = not glitch.gate_seconds and _has_two_polarisations(fit)
            is_poor = not is_wave and misfit.power(path, fit.signal) > fit.value
            gathered = (
                0 if is_wave else min(glitch.snr, np.inf if is_poor else tuning.GATE_EDGE_SNR)
            )
            if snr < max(tuning.GLITCH_LEFT_SHARE * glitch.snr, gathered):
                return glitch
    return None


def _has_two_polarisations(fit: Fit) -> bool:
    """Whether the data gives a fit some SNR² along every direction in the plane of A and E.

    A disturbance at one place has the same shape in both, and so nothing across its direction.
    """
    overlaps = np.einsum("tin,tjn->ij", fit.sums, fit.envelopes).real
    least, most = np.linalg.eigvalsh(overlaps + overlaps.T) / 2
    return bool(least > tuning.SECOND_POLARISATION_SNR2 + tuning.SECOND_POLARISATION_SHARE * most)
