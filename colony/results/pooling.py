"""Several modes as one, where a prior has made them of one peak."""

import math
from collections.abc import Mapping

import numpy as np

from colony.posterior.trace import CHAINS
from colony.results.records import BY_SAMPLE, Record, pooled


def merge(result: Record, homes: Mapping[int, int]) -> None:
    """Each mode that has a home, by their ids, gives it its weight and samples, and goes."""
    for home in result.modes:
        parts = [home, *(mode for mode in result.modes if homes.get(mode.id) == home.id)]
        parts = [mode for mode in parts if mode.weight and mode.log_evidence is not None]
        if not parts or parts == [home]:
            continue
        weights = np.array([mode.weight for mode in parts])
        errors = np.array([mode.log_evidence_error or 0.0 for mode in parts])
        columns, total = [pooled(parts, name, False) for name in BY_SAMPLE], float(weights.sum())
        for name, rows in zip(BY_SAMPLE, columns, strict=True):
            setattr(home, name, None if rows is None else rows[: len(rows) // CHAINS * CHAINS])
        home.log_evidence = (parts[0].log_evidence or 0.0) + math.log(total / weights[0])
        home.log_evidence_error = float(weights @ errors / total)
        home.weight_error = math.hypot(*(mode.weight_error or 0.0 for mode in parts))
        worst = max(parts, key=lambda mode: (mode.weight or 0.0) * (not mode.converged))
        home.weight, home.converged, home.warning = total, worst.converged, worst.warning
    for family in result.families:
        family.modes = [mode for mode in family.modes if mode.id not in homes]
    result.families = [family for family in result.families if family.modes]
