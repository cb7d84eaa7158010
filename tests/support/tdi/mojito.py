"""Files in Mojito's layout."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from likelihood.lisa.tdi.files import catalogue, datafile
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_THM
from likelihood.lisa.tdi.waveforms.signals import Signal


def whole(path: Path) -> tuple[Recording, list[Signal]]:
    """A file at its own rate and on its own orbits, and its true signals."""
    parts = list(datafile.parts(path))
    found = replace(parts[0], channels=np.hstack([part.channels for part in parts]))
    orbits = found.annex.ephemeris.tabulate(found.start_seconds, found.end_seconds, str(path))
    sources = catalogue.read(path.with_suffix(".catalogue.hdf5"), orbits)
    return replace(found, orbits=orbits), [catalogue.signal(s, PHENOM_THM) for s in sources]
