"""TDI data in Python: to search, and to give its likelihood and signals to other programs."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from likelihood.assembly import with_starts
from likelihood.caveat import Caveat
from likelihood.errors import InputError
from likelihood.files.toml import validate
from likelihood.lisa.tdi.event import EventProblem
from likelihood.lisa.tdi.files import catalogue, datafile, parameters, simulation
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.following.model import FollowedTdiModel
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.products.batches import Batches
from likelihood.lisa.tdi.waveforms.approximants import WAVEFORMS
from likelihood.lisa.tdi.waveforms.signals import Subtractable
from likelihood.model import Loaded
from likelihood.records import Array

__all__ = ["Dataset"]

ALONE_SECONDS, ALONE_SIGMAS = 1000.0, 10.0
"""A source alone is sought within the sum of these of its time of merger."""
_REFITTED = {"waveform", "prior", "min_snr"}


class Dataset(Loaded):
    """Data that has been cleaned and weighted by its noise, as `load` gives it.

    `colony.search` takes it in place of a search file.
    """

    model: TdiModel
    problem: EventProblem

    def __init__(
        self, model: TdiModel, table: dict[str, Any] | None, problem: EventProblem,
        notes: list[str | Caveat], header: Recording,
    ) -> None:  # fmt: skip
        super().__init__(model, Path.cwd(), table, problem, notes)
        self._header = header

    @property
    def times(self) -> Array:
        """The times of the samples in seconds, those in gaps included."""
        header = self._header
        return header.start_seconds + header.step_seconds * np.arange(header.channels.shape[1])

    @property
    def series(self) -> Array:
        """A and E at `times` as they were given, shape (2, samples), with NaN in gaps."""
        return self.model.recipe(self.folder).recording().a_and_e()

    def log_likelihood_ratio(self, parameters: Mapping[str, Any]) -> Any:
        """⟨d|h⟩ − ⟨h|h⟩/2 of a merger, against noise alone. Among waveforms, the highest.

        `parameters` has all eleven, named as in results. Each is a number or an array, and the
        result has the shape to which they broadcast. It is −inf beyond the waveforms' range, and
        fastest for many points near each other.
        """
        sources = self._sources(parameters)
        values = np.full(sources.is_kept.shape, -np.inf)
        values[sources.is_kept] = self._by_waveform(sources.columns).max(axis=0)
        return values[()]

    def channels(self, parameters: Mapping[str, Any]) -> Array:
        """A merger's A and E at `times`, in fractional frequency, shape (2, samples).

        `parameters` are as for `log_likelihood_ratio`. The shape of any arrays comes first.
        """
        (columns, is_kept), mergers = self._sources(parameters), self.problem.mergers
        if not is_kept.all():
            raise InputError(f"the parameters are beyond the waveforms: {_broken_rule(parameters)}")
        best = self._by_waveform(columns).argmax(axis=0) if mergers[1:] else [0] * is_kept.size
        generation = self.problem.merger.path.data.weighting.noise.generation
        found = np.empty((is_kept.size, *self._header.channels.shape))
        for row, index in enumerate(best):
            source = {name: values.item(row) for name, values in columns.items()}
            signal = catalogue.signal(source, mergers[index].path.waveform)
            found[row] = simulation.signals_in(self._header, [signal], generation)
        return found.reshape(*is_kept.shape, *found.shape[1:])

    def alone(self, result: Any, source: int, **changes: Any) -> "Dataset":
        """This data less all that a search has fitted but one source, whose modes are starts.

        `result` is that of a search of this data, and `source` counts from 1. The `changes` may
        be another `waveform`, `prior` or `min_snr`. The prior on the time of merger is by default
        a little wider than the source's errors.
        """
        if source not in range(1, len(result.families) + 1):
            raise InputError(
                f"there is no source {source!r}: the result has {len(result.families)}"
            )
        for name in changes.keys() - _REFITTED:
            raise InputError(f"{name} cannot be changed for one source: load the data with it")
        own = result.families[source - 1]
        others = [each.modes[0] for each in result.families + result.flagged if each is not own]
        table = self.model.model_dump(exclude_unset=True, exclude={"start"}) | changes
        if isinstance(prior := table.get("prior", {}), Mapping):
            best = own.modes[0]
            reach = ALONE_SECONDS + ALONE_SIGMAS * best.sigma["tc_lisa_seconds"]
            times = best.parameters["tc_lisa_seconds"] + reach * np.array([-1, 1])
            if not {"tc_seconds", "tc_lisa_seconds"} & set(changes.get("prior", ())):
                table["prior"] = {**prior, "tc_seconds": None, "tc_lisa_seconds": times.tolist()}
        model = validate(FollowedTdiModel, table, "alone").on(self.model.given)
        merger = self.problem.merger
        data = merger.path.data.less(self._signals(others))
        problem = model.recipe(self.folder).event(data, merger.glitches, merger.in_icrs)
        starts = [mode.parameters for mode in own.modes]
        problem = with_starts(problem, starts, only_inside=True)
        return Dataset(model, None, problem, self.notes, self._header)

    def _signals(self, modes: Sequence[Any]) -> tuple[Subtractable, ...]:
        """Those of a result's modes. A glitch's amplitudes are not reported, so they are fitted."""
        path, shapes = self.problem.merger.path, self.problem.glitches.values()
        glitches = {each.kind.name: each for each in shapes}
        found: list[Subtractable] = [
            catalogue.signal(mode.parameters, WAVEFORMS.get(mode.hypothesis, path.waveform))
            for mode in modes
            if mode.hypothesis not in glitches
        ]
        for mode in (each for each in modes if each.hypothesis in glitches):
            shape = glitches[mode.hypothesis].on(path.without(tuple(found)))
            found.append(shape.unpack(shape.signal(shape.points(mode.parameters)[0])))
        return tuple(found)

    def _sources(self, given: Mapping[str, Any]) -> parameters.Sources:
        return parameters.of(given, self._header.orbits)

    def _by_waveform(self, columns: Mapping[str, Array]) -> Array:
        return np.array([each(columns) for each in self._batches])

    @cached_property
    def _batches(self) -> list[Batches]:
        return [Batches(each.path) for each in self.problem.mergers]

    def __repr__(self) -> str:
        header, names = self._header, [each.path.waveform.name for each in self.problem.mergers]
        span = f"{header.start_seconds:.10g} to {header.end_seconds:.10g} s"
        return "\n".join([f"TDI data from {span}, for {', '.join(names)}", *map(str, self.notes)])


def load(data: str | os.PathLike | Mapping[str, Any] | None, keys: dict[str, Any]) -> Dataset:
    """Do the work of `tdi.load`."""
    table = {"model": "tdi"} | {name: _plain(value) for name, value in keys.items()}
    is_named = isinstance(data, str | os.PathLike)
    if data is not None:
        table["data"] = _plain(data) if is_named else datafile.ARRAYS
    model = validate(FollowedTdiModel, table, "tdi.load")
    if not (is_named or data is None):
        model = model.on(datafile.from_arrays(data, model.span_seconds))
    notes: list[str | Caveat] = []
    recipe = model.recipe(Path.cwd(), notes.append)
    recording = recipe.recording()
    header = replace(recording, channels=np.broadcast_to(0.0, (2, recording.channels.shape[1])))
    problem = recipe.problem(recording)
    return Dataset(model, None if model.given else table, problem, notes, header)


def _plain(value: Any) -> Any:
    """Return a setting as a search file would hold it, so that a run can store it."""
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _broken_rule(given: Mapping[str, Any]) -> str:
    columns = np.broadcast_arrays(*(given[name] for name in parameters.NAMES))
    rules = parameters.rules(dict(zip(parameters.NAMES, columns, strict=True)))
    return next((rule for rule, kept in rules.items() if not np.all(kept)), "all must be finite")
