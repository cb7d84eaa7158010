"""The moves and the heat schedule of a search. A user's own are checked at every call."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from colony.evolution import heat
from colony.evolution.habitat import Habitat
from colony.evolution.heat import HeatSchedule, spread
from colony.evolution.moves import MOVES, Move
from colony.evolution.organisms import Organisms
from colony.evolution.pluggable import Pluggable
from colony.evolution.rules import Rules
from likelihood.errors import SearchError, origin
from likelihood.problem import Traits
from likelihood.records import Array, clone

NAMED_MOVES = Pluggable("moves", "move", ("organisms", "habitat", "rng"), MOVES)
SCHEDULES = Pluggable("heat_schedule", "schedule", ("progress", "fitness"), {})
FIRST_GAIN, MEMORY, LEAST_SHARE = 0.2, 4, 0.1
"""A move's gain is a mean over so many uses, in spreads of the fitness. None goes unused."""


@dataclass(frozen=True)
class Operators:
    """They are code, so unlike the `Rules` they are in no message and no checkpoint."""

    moves: tuple[Move, ...] = ()
    """Without any, the built-in ones that the rules name."""
    schedule: HeatSchedule | None = None
    of_islands: tuple[tuple[Move, ...], ...] = ()
    """For each kind of island, its own moves if it has any."""

    def on(self, island: int | None) -> "Operators":
        """Those of the island with this number."""
        if island is None or not self.of_islands:
            return self
        return Operators(
            self.of_islands[island % len(self.of_islands)] or self.moves, self.schedule
        )

    def compete(
        self, organisms: Organisms, habitat: Habitat, rng: np.random.Generator
    ) -> Organisms:
        """One of the moves, chosen at random."""
        moves = self._moves(habitat.rules)
        return self._apply(moves[rng.integers(len(moves))], organisms, habitat, rng)

    def compete_by_merit(
        self,
        organisms: Organisms,
        gains: tuple[float, ...],
        habitat: Habitat,
        rng: np.random.Generator,
    ) -> tuple[Organisms, tuple[float, ...]]:
        """One of the moves, chosen by what each has lately gained; and those gains after it."""
        moves = self._moves(habitat.rules)
        merits = np.array(gains or [FIRST_GAIN] * len(moves))
        shares = np.maximum((merits / merits.max().clip(1e-300)) ** 2, LEAST_SHARE)
        chosen = rng.choice(len(moves), p=shares / shares.sum())
        moved = self._apply(moves[chosen], organisms, habitat, rng)
        better = moved.fitness > organisms.fitness
        rises = (moved.fitness[better] - organisms.fitness[better]) / spread(organisms.fitness)
        merits[chosen] += (rises.clip(max=1).sum() / len(moved) - merits[chosen]) / MEMORY
        return moved, tuple(merits.tolist())

    def _moves(self, rules: Rules) -> tuple[Move, ...]:
        return self.moves or tuple(MOVES[name] for name in rules.moves)

    def _apply(
        self, move: Move, organisms: Organisms, habitat: Habitat, rng: np.random.Generator
    ) -> Organisms:
        if any(move is ours for ours in MOVES.values()):
            return move(organisms, habitat, rng)
        watched, name = _Watched(**vars(habitat)), f"the move {NAMED_MOVES.name_of(move)}"
        with _blamed(name):
            moved = move(clone(organisms), watched, rng)
        habitat.refusals = watched.refusals
        return _vetted(moved, organisms, watched.seen, name)

    def heat(self, progress: float, fitness: Array, traits: Traits, rules: Rules) -> float:
        if self.schedule is None:
            return heat.heat(progress, fitness, traits, rules)
        name = f"the heat schedule {SCHEDULES.name_of(self.schedule)}"
        with _blamed(name):
            given = self.schedule(progress, fitness.copy())
        if not (isinstance(given, Real) and 0 < float(given) < math.inf):
            raise SearchError(f"{name} returned {given!r:.80}, not a positive number")
        return float(given)


BUILT_IN = Operators()


@dataclass
class _Watched(Habitat):
    """It remembers what it has evaluated, since a made-up fitness would be reported as a peak."""

    seen: dict[bytes, float] = field(default_factory=dict)

    def fitness(self, points: Array) -> Array:
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.space.dimension:
            raise ValueError(
                f"points must have shape (n, {self.space.dimension}), not {points.shape}"
            )
        values = super().fitness(points)
        self.seen.update(zip(map(np.ndarray.tobytes, points), values.tolist(), strict=True))
        return values


@contextmanager
def _blamed(name: str) -> Iterator[None]:
    try:
        yield
    except SearchError:
        raise
    except (Exception, SystemExit) as error:
        raise SearchError(f"{name} raised {origin(error)}") from error


def _vetted(moved: object, before: Organisms, seen: dict[bytes, float], name: str) -> Organisms:
    if not isinstance(moved, Organisms):
        raise SearchError(f"{name} returned {moved!r:.80}, not Organisms")
    points, fitness = np.array(moved.points, dtype=float), np.array(moved.fitness, dtype=float)
    same_shapes = (points.shape, fitness.shape) == (before.points.shape, before.fitness.shape)
    if not (same_shapes and np.array_equal(moved.ids, before.ids)):
        raise SearchError(f"{name} must keep the organisms' ids, in their order")
    if (fitness < before.fitness).any():
        raise SearchError(f"{name} has lowered an organism's fitness")
    known = {*zip(map(np.ndarray.tobytes, before.points), before.fitness.tolist(), strict=True)}
    for place, value in zip(map(np.ndarray.tobytes, points), fitness.tolist(), strict=True):
        if (place, value) not in known and seen.get(place) != value:
            raise SearchError(f"{name} gave an organism a fitness that its point does not have")
    return Organisms(before.ids, points, fitness)
