"""From a problem's trials to each arm's scores, estimates and tests."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from colony.compare import statistics
from colony.compare.design import Arm, Case
from colony.compare.statistics import Estimate
from colony.compare.store import Key
from colony.compare.target import Goal
from colony.compare.trial import Trial
from likelihood.records import Array


@dataclass(frozen=True)
class Score:
    trial: Trial
    times: list[int]
    """The evaluations after which it had each of its target's modes."""
    hit: bool
    cost: int
    """Evaluations to the target, or those that a miss is censored at."""
    time: float
    """The same in simulated time."""


@dataclass
class Contrast:
    """An arm against its baseline, on the seeds that both have."""

    baseline: Arm
    pairs: int
    cost_ratio: Estimate
    cost_p: float
    time_ratio: Estimate
    time_p: float
    modes_gained: Estimate
    modes_p: float


@dataclass(frozen=True)
class Standing:
    arm: Arm
    scores: dict[int, Score]
    """By seed."""
    success_rate: Estimate
    evaluations_to_target: Estimate
    time_to_target: Estimate
    modes_found: Estimate
    contrast: Contrast | None

    @property
    def failed(self) -> int:
        return sum(score.trial.error is not None for score in self.scores.values())

    def mean(self, field: str) -> float:
        """Of one of its trials' counts."""
        return float(np.mean([getattr(score.trial, field) for score in self.scores.values()]))


@dataclass(frozen=True)
class Analysis:
    case: Case
    goal: Goal
    standings: list[Standing]
    """Of the arms that have a trial."""


def analyse(case: Case, trials: Mapping[Key, Trial]) -> Analysis:
    ran = {
        arm: {
            seed: trials[key] for seed in case.seeds if (key := (arm.fingerprint, seed)) in trials
        }
        for arm in case.arms
    }
    everything = [trial for by_seed in ran.values() for trial in by_seed.values()]
    goal = case.target.goal(case.problem, everything)
    spent = [(trial.evaluations, trial.time) for trial in everything if trial.error is None]
    longest = np.max([(0, 0.0), *spent], axis=0)
    scores = {
        arm: {seed: _score(trial, goal, longest) for seed, trial in by_seed.items()}
        for arm, by_seed in ran.items()
    }
    standings = [_standing(arm, case.baseline(arm), scores) for arm in case.arms if scores[arm]]
    contrasts = [standing.contrast for standing in standings if standing.contrast]
    tests = [p for each in contrasts for p in (each.cost_p, each.time_p, each.modes_p)]
    for each, row in zip(contrasts, np.reshape(statistics.holm(tests), (-1, 3)), strict=True):
        each.cost_p, each.time_p, each.modes_p = row.tolist()
    return Analysis(case, goal, standings)


def _score(trial: Trial, goal: Goal, longest: Array) -> Score:
    """A failed trial is a miss as costly as the longest, so that failing never flatters an arm."""
    finds = goal.times(trial)
    end = (trial.evaluations, trial.time) if trial.error is None else longest
    cost, time = finds[-1] if (hit := len(finds) == goal.wanted) else end
    return Score(trial, [count for count, _ in finds], hit, int(cost), float(time))


def _standing(arm: Arm, baseline: Arm | None, scores: dict[Arm, dict[int, Score]]) -> Standing:
    own, contrast = scores[arm], None
    if baseline is not None and (seeds := [seed for seed in own if seed in scores[baseline]]):
        pair = _sample(own, seeds), _sample(scores[baseline], seeds)
        timed = _sample(own, seeds, "time"), _sample(scores[baseline], seeds, "time")
        ratios = *statistics.cost_ratio(*pair), *statistics.cost_ratio(*timed)
        contrast = Contrast(baseline, len(seeds), *ratios, *statistics.modes_gained(*pair))
    sample = _sample(own, list(own))
    return Standing(
        arm=arm,
        scores=own,
        success_rate=statistics.success_rate(sample),
        evaluations_to_target=statistics.cost_to_target(sample),
        time_to_target=statistics.cost_to_target(_sample(own, list(own), "time")),
        modes_found=statistics.modes_found(sample),
        contrast=contrast,
    )


def _sample(scores: dict[int, Score], seeds: list[int], cost: str = "cost") -> Array:
    chosen = (scores[seed] for seed in seeds)
    return np.array(
        [(getattr(score, cost), score.hit, len(score.times)) for score in chosen], dtype=float
    )
