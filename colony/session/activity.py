"""A run's state as `Progress`, with what each cluster actor is doing in words."""

import math

from colony import posterior
from colony.evolution.founding import Founding
from colony.posterior.reheating import Reheating
from colony.protocol.cluster import Climbing, Cluster, Laddering
from colony.protocol.jobs import Job
from colony.refinement.aliases import Breeding
from colony.refinement.gradients import GradientCheck
from colony.refinement.reappraisal import Reappraisal
from colony.refinement.scouts import Scouting
from colony.refinement.sharing import Sharing
from colony.refinement.survey import Survey
from colony.refinement.symmetries import Mirroring
from colony.runtime.base import Runtime
from colony.session.checkpoint import Checkpoint
from colony.session.progress import Activity, Progress

PURPOSES = {
    "explore": "polishing",
    "stray": "following a stray",
    "pioneer": "pioneering",
    "confirm": "confirming",
    "rival": "contesting a source",
    "review": "reviewing a source",
    "jump": "trying a jump",
    "refit": "refitting",
}
TASKS = {
    Survey: "founding: {job.region.name}",
    Founding: "founding: {job.region.name}",
    Scouting: "scouting: {job.region.name}",
    Reappraisal: "seeking other fits of a source",
    Sharing: "sharing a mode's prior",
    Mirroring: "trying swaps and sign flips",
    GradientCheck: "checking the gradient",
    Breeding: "breeding among a mode's aliases",
    posterior.Tempering: "cooling a population, {job.progress:.0%}",
    Reheating: "cooling a population around a source",
    posterior.Sampling: "sampling, {job.progress:.0%}",
}


def progress_of(state: Checkpoint, runtime: Runtime | None, reason: str = "running") -> Progress:
    colony = runtime.colony if runtime else state.sampling or state.checking or state.search
    modes, running = state.search.archive.modes, reason == "running"
    posts = colony.posts if runtime and running else []
    return Progress(
        stage="starting" if running and runtime is None else colony.plan.stage,
        stop_reason=reason,
        evaluations=state.evaluations,
        seconds=state.seconds,
        modes=len(modes),
        best_fitness=float(modes[0].value) if modes else None,
        tilted=bool(state.search.traits.tilted),
        clusters=[_activity(i, post.job) for i, post in enumerate(posts) if post.job is not None],
        nodes=runtime.nodes if runtime else 1,
        workers=runtime.workers if runtime else 0,
    )


def _activity(actor: int, job: Job) -> Activity:
    if isinstance(job, Cluster):
        doing = "evolving" if job.evolving else PURPOSES[job.purpose.kind]
        doing = "climbing the ladder" if isinstance(job.phase, Laddering) else doing
        best = job.organisms.best_fitness if len(job.organisms) else -math.inf
        return Activity(
            actor=actor,
            doing="climbing" if isinstance(job.phase, Climbing) else doing,
            cluster=job.id,
            organisms=len(job.organisms),
            steps=job.steps,
            best_fitness=best if math.isfinite(best) else None,
            heat=1.0 if job.polish else float(job.heat),
        )
    return Activity(actor, TASKS.get(type(job), "probing for a valley").format(job=job))
