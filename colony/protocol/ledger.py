"""How often each mechanism has acted, and what it has cost."""

from msgspec import Struct, field

from colony.evolution.mechanisms import (
    COMPETITION,
    ELITISM,
    FOUNDING,
    HEAT,
    LOCAL_PRIOR,
    SCOUTS,
    TEMPERING,
)
from colony.posterior import Sampling, Tempering
from colony.posterior.reheating import Reheating
from colony.protocol.cluster import Annealing, Cluster
from colony.protocol.jobs import Job, Outcome
from colony.refinement.aliases import Breeding
from colony.refinement.peak import Probe
from colony.refinement.reappraisal import Reappraisal
from colony.refinement.scouts import Scouting
from colony.refinement.sharing import Sharing
from colony.refinement.survey import Survey
from colony.refinement.symmetries import Mirroring


class Ledger(Struct):
    """By mechanism. An act is a job begun, an order given, or a step that changed something."""

    acts: dict[str, int] = field(default_factory=dict)
    costs: dict[str, int] = field(default_factory=dict)
    """In evaluations."""

    def act(self, mechanism: str, times: int = 1) -> None:
        if times:
            self.acts[mechanism] = self.acts.get(mechanism, 0) + times

    def charge(self, mechanism: str, evaluations: int) -> None:
        if evaluations:
            self.costs[mechanism] = self.costs.get(mechanism, 0) + evaluations

    def absorb(self, after: "Ledger", before: "Ledger") -> None:
        """Add what an actor has entered between two of its reports."""
        for name, times in after.acts.items():
            self.act(name, times - before.acts.get(name, 0))
        for name, evaluations in after.costs.items():
            self.charge(name, evaluations - before.costs.get(name, 0))

    def note_step(self, before: Job, after: Job | Outcome) -> None:
        """Enter what a step of annealing has done."""
        if (
            isinstance(before, Cluster)
            and isinstance(after, Cluster)
            and before.evolving
            and not before.due_for_refresh
        ):
            self.act(payer(before), int((after.organisms.fitness > before.organisms.fitness).any()))
            self.act(HEAT, int(after.heat > 1 and after.steps > before.steps))
            self.act(LOCAL_PRIOR, after.refusals - before.refusals)


def payer(job: Job) -> str:
    """The mechanism whose cost the job's next step is."""
    match job:
        case Cluster(phase=Annealing(elites_turn=elites_turn)) if not job.due_for_refresh:
            return ELITISM if elites_turn else COMPETITION
        case Cluster() | Survey() | Reappraisal() | Sharing() | Breeding() | Mirroring():
            return job.purpose.payer
        case Probe():
            return job.peak.purpose.payer
        case Reheating():
            return TEMPERING
        case Scouting():
            return SCOUTS
    return "sampling" if isinstance(job, Sampling | Tempering) else FOUNDING
