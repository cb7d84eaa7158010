"""Migration policies. A list of them runs in order each round, so policies compose."""

from colony.coordination.migration.altruism import Altruism
from colony.coordination.migration.balance import Balance
from colony.coordination.migration.islands import Islands
from colony.coordination.migration.none import NoMigration
from colony.coordination.migration.policy import (
    ArchiveView,
    ClusterView,
    ColonyView,
    Found,
    Policy,
    Reheat,
    Retire,
    Share,
    Split,
    Transfer,
)
from colony.coordination.migration.prior_sharing import PriorSharing
from colony.coordination.migration.stagnation import Stagnation

__all__ = [
    "Altruism",
    "ArchiveView",
    "Balance",
    "ClusterView",
    "ColonyView",
    "Found",
    "Islands",
    "NoMigration",
    "Policy",
    "PriorSharing",
    "Reheat",
    "Retire",
    "Share",
    "Split",
    "Stagnation",
    "Transfer",
]
