"""The names that search files, warnings and the log give to policies."""

from colony.coordination import migration
from colony.evolution.mechanisms import ALTRUISM, PRIOR_SHARING
from colony.evolution.pluggable import Pluggable

POLICIES = Pluggable(
    setting="migration",
    key="policy",
    arguments=("colony", "rng"),
    built_in={
        "none": migration.NoMigration,
        ALTRUISM: migration.Altruism,
        PRIOR_SHARING: migration.PriorSharing,
        "stagnation": migration.Stagnation,
        "balance": migration.Balance,
        "islands": migration.Islands,
    },
)
