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


@dataclass
class Contrast:
    """An arm against its baseline, on the seeds that both have."""

    baseline: Arm
    pairs: int
    cost_ratio: Estimate
    cost_p: float
    modes_gained: Estimate
    modes_p: float


@dataclass(frozen=True)
class Standing:
    arm: Arm
    scores: dict[int, Score]
    """By seed."""
    success_rate: Estimate
    evaluations_to_target: Estimate
    modes_found: Estimate
    contrast: Contrast | None

    @property
    def failed(self) -> int:
        return sum(score.trial.error is not None for score in self.scores.values())

    @property
    def migrants(self) -> float:
        return float(np.mean([score.trial.migrants for score in self.scores.values()]))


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
    longest = max((trial.evaluations for trial in everything), default=0)
    scores = {
        arm: {seed: _score(trial, goal, longest) for seed, trial in by_seed.items()}
        for arm, by_seed in ran.items()
    }
    standings = [_standing(arm, case.baseline(arm), scores) for arm in case.arms if scores[arm]]
    contrasts = [standing.contrast for standing in standings if standing.contrast]
    corrected = statistics.holm([p for each in contrasts for p in (each.cost_p, each.modes_p)])
    for index, contrast in enumerate(contrasts):
        contrast.cost_p, contrast.modes_p = corrected[2 * index : 2 * index + 2]
    return Analysis(case, goal, standings)


def _score(trial: Trial, goal: Goal, longest: int) -> Score:
    """A failed trial is a miss as costly as the longest, so that failing never flatters an arm."""
    times = goal.times(trial)
    if len(times) == goal.wanted:
        return Score(trial, times, True, times[-1])
    return Score(trial, times, False, trial.evaluations if trial.error is None else longest)


def _standing(arm: Arm, baseline: Arm | None, scores: dict[Arm, dict[int, Score]]) -> Standing:
    own, contrast = scores[arm], None
    if baseline is not None and (seeds := [seed for seed in own if seed in scores[baseline]]):
        pair = _sample(own, seeds), _sample(scores[baseline], seeds)
        contrast = Contrast(
            baseline, len(seeds), *statistics.cost_ratio(*pair), *statistics.modes_gained(*pair)
        )
    sample = _sample(own, list(own))
    return Standing(
        arm=arm,
        scores=own,
        success_rate=statistics.success_rate(sample),
        evaluations_to_target=statistics.evaluations_to_target(sample),
        modes_found=statistics.modes_found(sample),
        contrast=contrast,
    )


def _sample(scores: dict[int, Score], seeds: list[int]) -> Array:
    chosen = (scores[seed] for seed in seeds)
    return np.array([(score.cost, score.hit, len(score.times)) for score in chosen], dtype=float)
