"""What a cluster actor can be asked to do, what comes of it, and the step that leads there."""

from typing import TypeAlias

import numpy as np

from colony import posterior
from colony.evolution import founding
from colony.evolution.founding import Founders, Founding
from colony.evolution.operators import BUILT_IN, Operators
from colony.evolution.rules import Rules
from colony.posterior import Cooled, Sampled, Sampling, Tempering, reheating, tempering
from colony.posterior.reheating import Reheated, Reheating
from colony.protocol import life
from colony.protocol.cluster import Cluster
from colony.refinement import aliases, gradients, scouts, sharing, survey, symmetries
from colony.refinement.aliases import Breeding
from colony.refinement.gradients import GradientCheck
from colony.refinement.identity import identify
from colony.refinement.peak import Peak, Probe
from colony.refinement.reappraisal import Reappraisal, reappraise
from colony.refinement.scouts import Scouting
from colony.refinement.sharing import Sharing
from colony.refinement.survey import Survey
from colony.refinement.symmetries import Mirroring
from likelihood.service.evaluator import Evaluator

Job: TypeAlias = (
    Founding
    | Survey
    | Scouting
    | Sharing
    | Breeding
    | Mirroring
    | GradientCheck
    | Cluster
    | Probe
    | Reappraisal
    | Sampling
    | Tempering
    | Reheating
)
Outcome: TypeAlias = Founders | Peak | Sampled | Cooled | Reheated


def is_spare(job: Job | Outcome | None) -> bool:
    """Whether it is only for workers that would otherwise stand idle."""
    return isinstance(job, Scouting) and job.is_spare


def advance(
    job: Job,
    evaluator: Evaluator,
    rules: Rules,
    rng: np.random.Generator,
    operators: Operators = BUILT_IN,
) -> Job | Outcome:
    """One short step. If it raises `BudgetSpent`, the job still stands."""
    match job:
        case Cluster():
            return life.advance(job, evaluator, rules, rng, operators)
        case Probe():
            return identify(job, evaluator)
        case Reappraisal():
            return reappraise(job, evaluator)
        case Survey():
            return survey.advance(job, evaluator, rules.organisms, rng)
        case Scouting():
            return scouts.advance(job, evaluator, rng)
        case Sharing():
            return sharing.advance(job, evaluator, rng)
        case Breeding():
            return aliases.advance(job, evaluator, rng)
        case Mirroring():
            return symmetries.advance(job, evaluator)
        case GradientCheck():
            return gradients.advance(evaluator, rng)
        case Founding():
            return founding.advance(job, evaluator, rng)
        case Tempering():
            return tempering.advance(job, evaluator, rng)
        case Reheating():
            return reheating.advance(job, evaluator, rng)
        case Sampling():
            return posterior.advance(job, evaluator, rng)
