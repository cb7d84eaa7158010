"""A cluster actor's logic: take mail, do a step of its job, and say when a report is due."""

from collections.abc import Callable

from colony.evolution.operators import BUILT_IN, Operators
from colony.evolution.rules import Rules
from colony.posterior import Sampling, Tempering
from colony.protocol import jobs, orders
from colony.protocol.cluster import Annealing, Cluster
from colony.protocol.jobs import Job, Outcome
from colony.protocol.ledger import payer
from colony.protocol.messages import PROTOCOL, Adopt, Assign, Mail, Reason, Report, Slot
from likelihood.errors import SearchError
from likelihood.records import pack
from likelihood.service.evaluator import BudgetSpent, Evaluator
from likelihood.service.pace import BreakDue


def receive(slot: Slot, mail: Mail) -> None:
    """Queue the orders that are new. Old and repeated mail changes nothing."""
    if mail.protocol != PROTOCOL:
        raise SearchError("the nodes run different releases of cosmic-swarms")
    if mail.life != slot.life:
        return
    slot.inbox += mail.orders[slot.applied + len(slot.inbox) - mail.acknowledged :]
    slot.notices = [notice for notice in slot.notices if notice.order > mail.acknowledged]


def busy(slot: Slot) -> bool:
    return bool(slot.inbox) or _has_work(slot.job)


def work(
    slot: Slot,
    evaluator: Evaluator,
    rules: Rules,
    pause: Callable[[], bool],
    operators: Operators = BUILT_IN,
) -> Reason:
    """Take steps until a report is due, or `pause` says so between two, or one breaks off."""
    evaluator.tally, evaluator.keeping, evaluator.arrived = slot.tally, slot.keeping, slot.arrived
    evaluator.confine(slot.walls)
    while busy(slot):
        slot.in_step |= not slot.inbox
        stream, spent, mechanism = (
            slot.rng.bit_generator.state,
            slot.tally.evaluations,
            _payer(slot),
        )
        evaluator.is_spare = jobs.is_spare(slot.job)
        evaluator.begin_step(slot.journal)
        try:
            due = (
                _step(slot, evaluator, rules, operators) if slot.in_step else _obey(slot, evaluator)
            )
        except (BudgetSpent, BreakDue) as cause:
            slot.rng.bit_generator.state = stream
            return "pause" if isinstance(cause, BreakDue) else "starved"
        finally:
            slot.ledger.charge(mechanism, slot.tally.evaluations - spent)
        slot.journal, slot.in_step = [], False
        if due:
            return due
        if pause() and busy(slot):
            return "pause"
    return "news"


def report(slot: Slot, reason: Reason) -> bytes:
    slot.reports += 1
    slot.keeping.gather()
    packed, slot.keeping.rows = pack(Report(slot, reason)), []
    return packed


def _has_work(job: Job | Outcome | None) -> bool:
    if isinstance(job, Cluster):
        return len(job.organisms) > 0
    return isinstance(job, Job)


def _payer(slot: Slot) -> str:
    """Of the orders, only an adoption costs anything."""
    if not slot.in_step:
        return (
            orders.mechanism_of(order.permit) if isinstance(order := slot.inbox[0], Adopt) else ""
        )
    assert isinstance(slot.job, Job)
    return payer(slot.job)


def _obey(slot: Slot, evaluator: Evaluator) -> Reason | None:
    slot.job, notices = orders.apply(slot.inbox[0], slot.applied + 1, slot.job, evaluator)
    slot.applied += 1
    slot.notices += notices
    if isinstance(order := slot.inbox.pop(0), Assign):
        slot.pace, slot.walls, slot.keeping.every = 0, order.walls, order.kept_every
        slot.arrived.clear()
        evaluator.confine(slot.walls)
    return "news" if notices else None


def _step(slot: Slot, evaluator: Evaluator, rules: Rules, operators: Operators) -> Reason | None:
    job = slot.job
    assert isinstance(job, Job)
    slot.job = after = jobs.advance(job, evaluator, rules, slot.rng, operators)
    slot.ledger.note_step(job, after)
    stepped = isinstance(job, Cluster) and isinstance(after, Cluster) and after.steps > job.steps
    slot.pace += stepped or isinstance(job, Sampling | Tempering)
    has_cooled = isinstance(job, Tempering) and getattr(after, "power", 0) > job.power
    is_due = has_cooled or (stepped and _is_halfway(after, rules))
    if slot.pace < rules.round_length and not is_due:
        return None
    slot.pace = 0
    return "round"


def _is_halfway(job: Job | Outcome, rules: Rules) -> bool:
    """Annealing that is shorter than a round would otherwise end before anyone could help."""
    phase = job.phase if isinstance(job, Cluster) else None
    short = rules.iterations <= rules.round_length and not rules.lasting
    return (
        short and isinstance(phase, Annealing) and phase.iteration == max(rules.iterations // 2, 1)
    )
