"""An event in TDI data under each of its hypotheses: a merger by some waveform, or a glitch.

Noise is the absence of any, and two mergers, or a merger with glitches, are two sources that are
fitted jointly. A point has shape (8,): the axes of `Coordinates`, and that of `Hypotheses`.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

import numpy as np

from likelihood.hypotheses import Hypotheses, Hypothesis, log_odds
from likelihood.lisa.figures import TDI
from likelihood.lisa.problem import Trace
from likelihood.lisa.tdi.finding import rungs, tuning
from likelihood.lisa.tdi.glitch import GlitchProblem
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.products import traces
from likelihood.lisa.tdi.products.neighbours import Neighbour
from likelihood.lisa.tdi.waveforms.coordinates import MASS, SPIN, TIME
from likelihood.lisa.tdi.waveforms.signals import Signal, Subtractable
from likelihood.lisa.tdi.waveforms.transients import KickSignal, PulseSignal
from likelihood.problem import Problem, Region, Space
from likelihood.records import Array

_AXES = 8


class EventProblem(Hypotheses):
    """One waveform is favoured: the first, or that of the loudest merger that is subtracted."""

    presentation = TDI

    def __init__(self, mergers: Sequence[TdiProblem]) -> None:
        """There is a problem in `mergers` for each waveform, all on the same data."""
        first, self._waveforms = mergers[0], len(mergers)
        members = [Hypothesis(each.path.waveform.name, each, 0.0) for each in mergers]
        for kind in KickSignal, PulseSignal:
            problem = GlitchProblem(kind, first.path, first.traits)
            members.append(Hypothesis(kind.name, problem, 0.0, (MASS, SPIN, TIME)))
        super().__init__(members)
        self.libraries = tuple(dict.fromkeys(name for each in mergers for name in each.libraries))
        self._amplitudes = max(12, *(2 * len(each.path.waveform.tracks) for each in mergers))
        self._favour(0)

    def _favour(self, index: int) -> None:
        waveforms = [
            1.0 if i == index else tuning.OTHER_WAVEFORM_ODDS for i in range(self._waveforms)
        ]
        pairs = zip(self.members, log_odds(*waveforms, *tuning.GLITCH_ODDS), strict=True)
        self._favoured, self.members = index, tuple(m._replace(log_odds=o) for m, o in pairs)

    @property
    def mergers(self) -> list[TdiProblem]:
        """The problem of each waveform."""
        return [each.problem for each in self.members if isinstance(each.problem, TdiProblem)]

    @property
    def glitches(self) -> dict[int, GlitchProblem]:
        """The problem of each shape of glitch, by its index among the hypotheses."""
        problems = enumerate(each.problem for each in self.members)
        return {index: each for index, each in problems if isinstance(each, GlitchProblem)}

    @property
    def merger(self) -> TdiProblem:
        """That of the first waveform, which also stands for the data."""
        return self.mergers[0]

    def signal(self, point: Array) -> Array:
        """Return the point followed by its hypothesis's best amplitudes, and zeros to fill up."""
        problem, own = self.own(point)
        amplitudes = problem.signal(own)[len(own) :]
        return np.concatenate([point, amplitudes, np.zeros(self._amplitudes - len(amplitudes))])

    def fits(self, signals: Array) -> bool:
        """Whether rows of `signal` are this problem's, as far as their length shows."""
        return not signals.size or signals.shape[1] == _AXES + self._amplitudes

    def unpack(self, signals: Array) -> tuple[Subtractable, ...]:
        """Return rows of `signal` as what can be subtracted."""
        return tuple(signal for signal, _ in self._neighbours(signals))

    def _neighbours(self, signals: Array) -> list[Neighbour]:
        found: list[Neighbour] = []
        for row in np.reshape(signals, (-1, _AXES + self._amplitudes)):
            problem, own = self.own(row[:_AXES])
            if isinstance(problem, GlitchProblem):
                glitch = problem.unpack(np.append(own, row[_AXES:]))
                found.append((glitch, partial(problem.tangents, own, glitch)))
            elif isinstance(problem, TdiProblem):
                amplitudes = row[_AXES:][: 2 * len(problem.path.waveform.tracks)]
                found += problem.neighbours_of(np.append(own, amplitudes))
        return found

    def residual(self, signals: Array) -> Self:
        neighbours, path = self._neighbours(signals), self.merger.path
        rest = path.without(gone := tuple(signal for signal, _ in neighbours))
        problems = [each.beside(neighbours, rest.data) for each in self.mergers]
        others = [each.on(rest) for each in self.glitches.values()]
        fitted = [
            shape.listed(each) for shape in others for each in gone if isinstance(each, shape.kind)
        ]
        for problem in problems:
            problem.glitches = sorted(
                [*self.merger.glitches, *fitted], key=lambda g: g.time_seconds
            )
        residual = self.with_problems(lambda index, _: [*problems, *others][index])
        if mergers := [each for each in gone if isinstance(each, Signal)]:
            waveforms = [each.path.waveform for each in problems]
            residual._favour(waveforms.index(max(mergers, key=path.power).waveform))
        return residual

    def log_likelihood_of(self, parameters: Mapping[str, Array], exact: bool) -> Array:
        """Each source is taken with the waveform that fits it best."""
        return np.max([each.log_likelihood_of(parameters, exact) for each in self.mergers], axis=0)

    def as_stored(self, space: Space, signals: Array) -> Problem:
        """Runs of formats 1 and 2 chose one waveform beforehand, which their signals show."""
        if space.dimension == _AXES:
            return self
        return next((each for each in self.mergers if each.fits(signals)), self.merger)

    def points(self, parameters: Mapping[str, Array]) -> Array:
        """Each binary is taken with the waveform that fits it best."""
        points = super().points(parameters)
        space = self.traits.space
        rows = np.isfinite(points).all(axis=1) & space.contains(space.wrap(points))
        values = [each.log_likelihood(points[rows, :-1]) for each in self.mergers]
        points[rows, -1] += np.argmax(values, axis=0)
        return points

    def translated(self, point: Array, index: int) -> Array:
        """A glitch and a merger are alike if they are at one time, and about as long."""
        (problem, own), coordinates = self.own(point), self.merger.coordinates
        if isinstance(problem, GlitchProblem) and index < self._waveforms:
            binary = problem.kind(own.item(0), own.item(1), own.item(2), ()).binary
            middle = (coordinates.space.lower + coordinates.space.upper) / 2
            middle[MASS], middle[TIME] = np.log(binary.mass1), own[-1]
            return coordinates.inside(middle)
        return super().translated(point, index)

    def scan(self, points: Array, region: Region) -> Array:
        """Scan for the favoured waveform. Among heavy mergers, a few draws look for glitches."""
        indices = np.full(len(points), self._favoured)
        is_heavy = region.name.endswith("heavy")
        for place, index in enumerate(self.glitches if is_heavy else ()):
            indices[place * tuning.GLITCH_DRAWS :][: tuning.GLITCH_DRAWS] = index
        whole = self.traits.space.draw(
            len(points), np.random.default_rng(points.view(np.uint64)[0])
        )
        points = np.where(indices[:, None] < self._waveforms, points, whole)
        return super().scan(np.column_stack([points[:, :-1], indices + 0.5]), region)

    def jumps(self, point: Array) -> Array:
        """Return a merger's own jumps, and then its binary under each other waveform."""
        if self.index(point) in self.glitches or self.merger.is_premerger(point[:-1]):
            return super().jumps(point)
        others = [
            self.shared(index, rungs.retimed(merger, point[:-1]))
            for index, merger in enumerate(self.mergers)
            if index != self.index(point)
        ]
        return np.vstack([super().jumps(point), *others])

    def alternatives(self, point: Array) -> Array:
        """Return a cluster of glitches, its waveform's clusters, and one for each other waveform.

        A glitch is tried as a merger of the favoured waveform.
        """
        index = self._favoured if self.index(point) in self.glitches else self.index(point)
        own = self.translated(point, index)
        starts = self.mergers[index].alternatives(own)
        if starts.ndim == 2 and not self._is_brief(point):
            return self.shared(index, starts)
        fits = [self.shared(i, each.fitted_near(own[TIME])) for i, each in self.glitches.items()]
        if starts.ndim == 2:
            return np.vstack([self.shared(index, starts), *fits])
        glitches, group = (
            np.resize(fits, (starts.shape[1], _AXES)),
            np.vstack([own, starts[-1, 1:]]),
        )
        if self.index(point) in self.glitches:
            return np.array([glitches, self.shared(index, group)])
        others = [self.shared(i, group) for i in range(self._waveforms) if i != index]
        return np.array([glitches, *self.shared(index, starts), *others])

    def _is_brief(self, point: Array) -> bool:
        """Whether a coming merger could be a glitch at the data's end, as it is so near."""
        return point[TIME] - self.merger.path.data.window.end_seconds < tuning.BRIEF_LEAD_SECONDS

    def traces(self, signal: Array) -> list[Trace]:
        """Return the data beside one row of `signal`, around its time."""
        return traces.around_merger(self.merger.path.data, self.unpack(signal)[0])
