"""Posterior samples as an HDF5 file, in the layout of docs/reference/results.md.

Parameter names are the user's own text, so they are stored as data and never as HDF5 paths.
"""

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np

from colony.posterior.trace import CHAINS
from colony.results.hdf5 import reading, write_names
from colony.results.result import Result

FORMAT = 1
_NUMBERS = (
    "log_likelihood",
    "weight",
    "weight_error",
    "log_evidence",
    "log_evidence_error",
    "effective_samples",
    "r_hat",
    "pareto_k",
)
_BESIDE = {"log_likelihood": "sample_log_likelihood", "log_prior": "sample_log_prior"}
"""The groups that hold a number for each sample, and the fields that they are read into."""


def write_samples(result: Result, content: BinaryIO) -> None:
    """Write the file of a result that has samples."""
    import h5py

    sampled = {rank: mode for rank, mode in enumerate(result.modes) if mode.samples is not None}
    families = {mode.id: i for i, family in enumerate(result.families) for mode in family.modes}
    with h5py.File(content, "w") as file:
        file.attrs["format"] = FORMAT
        write_names(file, "names", next(iter(sampled.values())).sample_names)
        modes = file.create_group("modes", track_order=True)
        for rank, mode in sampled.items():
            dataset = modes.create_dataset(str(rank), data=np.asarray(mode.samples, float))
            dataset.attrs.update(id=mode.id, family=families[mode.id], chains=CHAINS)
            dataset.attrs.update(converged=bool(mode.converged), warning=mode.warning or "")
            for key in _NUMBERS:
                value = getattr(mode, key)
                dataset.attrs[key] = math.nan if value is None else value
            for group, name in _BESIDE.items():
                if (values := getattr(mode, name)) is not None:
                    file[f"{group}/{rank}"] = values


def attach_samples(result: Result, path: Path) -> None:
    """Give a result that was read from its file the samples that were stored beside it."""
    sampled = {mode.id: mode for mode in result.modes if mode.sample_names}
    if not sampled or not path.exists():
        return
    with reading(path, FORMAT) as file:
        for rank, dataset in file["modes"].items():
            if mode := sampled.get(int(dataset.attrs["id"])):
                mode.samples = dataset[()]
                for group in _BESIDE.keys() & file.keys():
                    setattr(mode, _BESIDE[group], file[group][rank][()])
