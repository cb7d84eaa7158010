"""The plan of Gair & Porter (2009): found one population by gates, and evolve it to the end."""

from typing import ClassVar

from colony.coordination.families import families
from colony.coordination.state import Colony
from colony.evolution import founding
from colony.evolution.founding import Founders
from colony.evolution.rules import Rules
from colony.plans.independent import Independent
from colony.plans.seeds import Seed
from colony.refinement.peak import Peak
from likelihood.problem import Traits

FOUNDING_SHARE = 0.25
"""Of a budget, so that most is left for the evolution."""
ECHO_SHARE = 0.5
"""A jump that ends below this share of its source's value has found only an echo of it."""


class Paper(Independent, eq=False, kw_only=True, tag="paper"):
    defaults: ClassVar[Rules] = Rules(
        one_population=True,
        newton_climb=False,
        organisms=80,
        iterations=1500,
        climb_steps=300,
        heat_index=3.0,
        chains=1,
        chain_steps=50,
        min_clusters=2,
        clusters=8,
    )

    founded: bool = False

    @classmethod
    def unusable(cls, rules: Rules, traits: Traits) -> dict[str, str]:
        return super().unusable(rules, traits) | {"patience": 'the preset "paper" founds only once'}

    def refill(self, colony: Colony) -> None:
        if not self.founded:
            regions, self.founded = colony.regions, True
            wanted = max(2, colony.rules.organisms // len(regions))
            draws = max(1, FOUNDING_SHARE * self.budget / len(regions))
            self.waiting += [founding.begin(region, wanted, draws) for region in regions]
        elif not any(colony.jobs()):
            self.finish_rough_modes(colony)

    def accept(self, colony: Colony, outcome: Founders | Peak) -> None:
        if isinstance(outcome, Founders):
            self.waiting += [Seed(group, outcome.purpose) for group in outcome.groups]
        elif outcome.value > colony.traits.threshold:
            self.archive(colony, outcome)

    def keeps(self, colony: Colony, peak: Peak) -> bool:
        """Not a source's jump that has found a lower peak outside its family, or a faint echo."""
        origin, traits = colony.archive.get(peak.purpose.source), colony.traits
        if origin is None or not traits.subtracts:
            return True
        if peak.value < ECHO_SHARE * origin.value or peak.on_a_pole(traits):
            return False
        return peak.value > origin.value or len(families([origin.point, peak.point], traits)) == 1

    def follows(self, colony: Colony, peak: Peak) -> bool:
        """Of a source's modes, only the best."""
        better = (mode for mode in colony.archive.modes if mode.value > peak.value)
        return not colony.traits.subtracts or all(
            len(families([mode.point, peak.point], colony.traits)) > 1 for mode in better
        )
