"""Several modes' samples as one set, and several modes as one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from colony.posterior.trace import CHAINS
from colony.results.result import Mode, Result


def pooled(modes: Sequence[Mode], shuffled: bool = True, most: float = math.inf) -> Any:
    """As many samples of equal weight as there are without repeating one, or `most`; else None."""
    modes = [mode for mode in modes if mode.weight and mode.named_samples and len(mode.samples)]
    if len(modes) < 2:
        return modes[0].samples if modes else None
    sizes = np.array([len(mode.samples) for mode in modes])
    weights = np.array([mode.weight for mode in modes])
    counts = np.rint(weights / max((weights / sizes).max(), weights.sum() / most)).astype(int)
    samples = np.concatenate(
        [
            mode.samples[np.linspace(0, size, count, endpoint=False).astype(int)]
            for mode, size, count in zip(modes, sizes, counts, strict=True)
        ]
    )
    return np.random.default_rng(0).permutation(samples) if shuffled else samples


def merge(result: Result, homes: Mapping[int, int]) -> None:
    """Each mode that has a home, by their ids, gives it its weight and samples, and goes."""
    for home in result.modes:
        parts = [home, *(mode for mode in result.modes if homes.get(mode.id) == home.id)]
        parts = [mode for mode in parts if mode.weight and mode.log_evidence is not None]
        if not parts or parts == [home]:
            continue
        weights = np.array([mode.weight for mode in parts])
        errors = np.array([mode.log_evidence_error or 0.0 for mode in parts])
        samples, total = pooled(parts, shuffled=False), float(weights.sum())
        home.samples = samples[: len(samples) // CHAINS * CHAINS]
        home.log_evidence = (parts[0].log_evidence or 0.0) + math.log(total / weights[0])
        home.log_evidence_error = float(weights @ errors / total)
        home.weight_error = math.hypot(*(mode.weight_error or 0.0 for mode in parts))
        worst = max(parts, key=lambda mode: (mode.weight or 0.0) * (not mode.converged))
        home.weight, home.converged, home.warning = total, worst.converged, worst.warning
    for family in result.families:
        family.modes = [mode for mode in family.modes if mode.id not in homes]
    result.families = [family for family in result.families if family.modes]
