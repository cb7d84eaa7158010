"""Mergers in time-delay interferometry (TDI) data: the models `tdi` and `tdi-phenomd`.

Each stage imports only from those below it:

- `dataset`: data that is loaded in Python
- `following`: data that keeps arriving, and its alerts
- `model`: the search file's table
- `event`: what the colony searches, whose hypotheses are each waveform's `problem`, and a `glitch`
- `reporting`: a source's parameters, errors, flag and warnings
- `finding`: the scans, the ladder's rungs and the starts that the colony is offered
- `vetting`: what a waveform or a removed glitch has left in the data
- `products`: the inner products of a template with the data
- `conditioning`: gaps, glitches, lines and the noise spectrum
- `files`: reading, combining and simulating data
- `waveforms`: the signal and its coordinates
- `instrument`: LISA's orbits, response and noise
"""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from likelihood.lisa.tdi.dataset import Dataset

__all__ = ["load"]


def load(data: str | PathLike | Mapping[str, Any] | None = None, **keys: Any) -> "Dataset":
    """Read TDI data, take out its glitches, and weight it by its noise.

    Args:
        data: A file or a folder; or arrays under the names t, X, Y, Z or t, A, E. Without it, the
            `catalogue` is simulated.
        **keys: Any key of a search file's `[problem]` table, with a dict for an inner table.

    Raises:
        InputError: The data or a key is wrong.
    """
    from likelihood.lisa.tdi.model import require_packages

    require_packages()
    from likelihood.lisa.tdi import dataset  # It compiles kernels, which a plain import must not.

    return dataset.load(data, keys)
