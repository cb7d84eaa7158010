"""What each mechanism has done, and which of the user's settings had nothing to act on."""

from collections.abc import Iterator

from colony.coordination.migration.rounds import FAILURE
from colony.coordination.state import Colony
from colony.evolution import mechanisms
from colony.plans.search import EVOLUTION, OF_HOT_CLUSTERS
from colony.results.catalogue import Entry
from colony.results.result import Mechanism, Result
from colony.results.tables import counted
from likelihood.caveat import Caveat
from likelihood.problem import Problem

SWITCHES = {
    "elitism": mechanisms.ELITISM,
    "local_priors": mechanisms.LOCAL_PRIOR,
    "recluster": mechanisms.X_MEANS,
}


ISLANDS_LAST = 'Under preset = "islands", clusters last for the whole run.'
FEW = 20
"""Of a policy's orders, and of the rounds in which it saw several clusters evolve."""
SMALL_SHARE = 0.05


def tally(colonies: list[Colony], entries: list[Entry], result: Result) -> dict[str, Mechanism]:
    """A policy's acts include those in the check."""
    search = colonies[0]
    ledger, reported = search.ledger, {mode.id for mode in result.modes}
    off = {name for switch, name in SWITCHES.items() if not getattr(search.rules, switch)}
    annealing = mechanisms.OF_ANNEALING if search.rules.iterations else ()
    names = [mechanisms.FOUNDING, *annealing, *search.policies, *ledger.acts, *ledger.costs]
    modes = [mode for entry in entries for mode, _ in entry.modes if mode.id in reported]
    return {
        name: Mechanism(
            acts=sum(each.ledger.acts.get(name, 0) for each in colonies),
            evaluations=ledger.costs.get(name, 0),
            modes=[mode.id for mode in modes if name in mode.credits],
        )
        for name in names
        if name != "none" and name not in off
    }


def idle_settings(search: Colony, problem: Problem) -> Iterator[Caveat]:
    """Those that `Search.unusable` could not foresee."""
    acts, reasons = search.ledger.acts, {}
    for switch, name in SWITCHES.items():
        if getattr(search.rules, switch) and name not in acts:
            reasons[switch] = "it never had occasion to act"
    if mechanisms.COMPETITION not in search.ledger.costs:
        reasons |= dict.fromkeys(EVOLUTION, "no cluster annealed")
    if mechanisms.HEAT in search.ledger.costs:
        reasons = {name: why for name, why in reasons.items() if name not in OF_HOT_CLUSTERS}
    if "antipodal" in search.chosen and search.archive.modes:
        jumps = problem.jumps(search.archive.modes[0].point)
        if not len(jumps) and not search.traits.alternatives_cost:
            reasons["antipodal"] = "the problem has no symmetry jumps"
    for name in search.chosen:
        if name in reasons and name not in search.warnings:
            yield Caveat("idle_setting", f"The setting {name} had no effect: {reasons[name]}.")


def could_hardly_act(orders: float, meetings: float, share: float) -> bool:
    """Of policies whose own clusters and children have had this `share` of the evaluations."""
    return max(orders, meetings) < FEW and share < SMALL_SHARE


def idle_policies(colonies: list[Colony]) -> Iterator[Caveat]:
    """Those of the user's choice that could hardly act, in the search or in its check."""
    search, meetings = colonies[0], sum(colony.meetings for colony in colonies)
    cure = "" if search.rules.lasting else f" {ISLANDS_LAST}"
    for name in dict.fromkeys(search.policies):
        acts = sum(colony.ledger.acts.get(name, 0) for colony in colonies)
        if name == "none" or any(FAILURE + name in colony.warnings for colony in colonies):
            continue
        if not acts:
            text = f"The migration policy {name} had no effect: it never had occasion to act."
            yield Caveat("idle_policy", text + cure)
        elif cure and could_hardly_act(
            acts, meetings, search.ledger.costs.get(name, 0) / max(search.evaluations, 1)
        ):
            text = f"The migration policy {name} could hardly act: it gave {counted(acts, 'order')}"
            yield Caveat("idle_policy", f"{text}, and seldom saw two clusters evolve.{cure}")
