"""An event in TDI data under each of its hypotheses: a merger by one waveform or another.

A point has shape (8,): the axes of `Coordinates`, and that of `Hypotheses`.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from likelihood.hypotheses import Hypotheses, Hypothesis, log_odds
from likelihood.lisa.figures import TDI
from likelihood.lisa.problem import Trace
from likelihood.lisa.tdi.finding import rungs, tuning
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.products import traces
from likelihood.lisa.tdi.waveforms.signals import Signal
from likelihood.problem import Problem, Region, Space
from likelihood.records import Array


class EventProblem(Hypotheses):
    """One waveform is favoured: the first, or that of the loudest merger that is subtracted."""

    presentation = TDI

    def __init__(self, mergers: Sequence[TdiProblem]) -> None:
        super().__init__([Hypothesis(each.path.waveform.name, each, 0.0) for each in mergers])
        self.libraries = tuple(dict.fromkeys(name for each in mergers for name in each.libraries))
        self._amplitudes = max(2 * len(each.path.waveform.tracks) for each in mergers)
        self._favour(0)

    def _favour(self, index: int) -> None:
        weights = [tuning.FAVOURED_ODDS if i == index else 1.0 for i in range(len(self.members))]
        pairs = zip(self.members, log_odds(*weights), strict=True)
        self._favoured, self.members = index, tuple(m._replace(log_odds=o) for m, o in pairs)

    @property
    def mergers(self) -> list[TdiProblem]:
        """The problem of each waveform."""
        return [each.problem for each in self.members if isinstance(each.problem, TdiProblem)]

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
        return not signals.size or signals.shape[1] == 8 + self._amplitudes

    def unpack(self, signals: Array) -> tuple[Signal, ...]:
        """Return rows of `signal` as what can be subtracted."""
        found = []
        for row in np.reshape(signals, (-1, 8 + self._amplitudes)):
            merger = self.mergers[self.index(row[:8])]
            amplitudes = row[8 : 8 + 2 * len(merger.path.waveform.tracks)]
            found += merger.unpack(np.append(row[:7], amplitudes))
        return tuple(found)

    def residual(self, signals: Array) -> Self:
        gone, mergers = self.unpack(signals), self.mergers
        data = self.merger.path.data.without(gone)
        rest = self.with_problems(lambda i, _: mergers[i].on(mergers[i].path._replace(data=data)))
        rest._favour(self.index(signals[np.argmax(list(map(self.merger.path.power, gone))), :8]))
        return rest

    def as_stored(self, space: Space, signals: Array) -> Problem:
        """Runs of formats 1 and 2 chose one waveform beforehand, which their signals show."""
        if space.dimension == self.traits.space.dimension:
            return self
        return next((each for each in self.mergers if each.fits(signals)), self.merger)

    def scan(self, points: Array, region: Region) -> Array:
        return super().scan(self.shared(self._favoured, points[:, :-1]), region)

    def ladder(self, point: Array) -> list[Problem]:
        return Hypotheses(self.members).ladder(point)

    def jumps(self, point: Array) -> Array:
        """Return its own waveform's jumps, and then its binary under each other waveform."""
        others = [
            self.shared(index, rungs.retimed(merger, point[:7]))
            for index, merger in enumerate(self.mergers)
            if index != self.index(point) and not merger.is_premerger(point[:7])
        ]
        return np.vstack([super().jumps(point), *others])

    def alternatives(self, point: Array) -> Array:
        """Return its own waveform's. While it leaves a misfit, each other one gets a cluster too."""
        index, own = self.index(point), point[:7]
        found = [self.shared(index, starts := self.mergers[index].alternatives(own))]
        if starts.ndim == 3 and self.misfit(point):
            group = np.vstack([own, starts[-1, 1:]])[None]
            found += [self.shared(i, group) for i in range(len(self.mergers)) if i != index]
        return np.concatenate(found)

    def traces(self, signal: Array) -> list[Trace]:
        """Return the data beside one row of `signal`, around its merger."""
        return traces.around_merger(self.merger.path.data, self.unpack(signal)[0])


def compared(mergers: Sequence[TdiProblem]) -> "TdiProblem | EventProblem":
    """Return the problem in which these hypotheses compete, which one alone is itself."""
    return EventProblem(mergers) if len(mergers) > 1 else mergers[0]
