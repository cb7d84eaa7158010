"""The numbers and switches of the algorithm. A plan gives their defaults."""

from msgspec import Struct

from colony.evolution.island import Island


class Rules(Struct, frozen=True, kw_only=True):
    """Everything that the pure steps are told. See `docs/reference/settings.md`."""

    one_population: bool = False
    """As in the paper: `organisms` counts the whole colony, is re-clustered as one, and is kept."""
    lasting: bool = False
    """Whether the clusters are islands, which evolve for the whole run."""
    islands: tuple[Island, ...] = (Island(),)
    """Their kinds, which they take in turn."""
    newton_climb: bool = True
    """Whether founders climb by Newton steps where there is a metric, and not at random."""
    rationed: bool = False
    """Whether explorers anneal only as far as that pays, and not all of them."""
    thrifty: bool = False
    """Whether a small budget may leave evolution out."""
    round_length: int = 20
    """A cluster reports after this many steps, as often as the paper re-clusters."""
    organisms: int = 8
    iterations: int = 20
    climb_steps: int = 10
    heat_index: float = 2.0
    chains: int = 8
    chain_steps: int = 2
    min_clusters: int = 1
    clusters: int = 4
    thermostat_snr: float = 20.0
    moves: tuple[str, ...] = ("hypercube", "nested", "ellipsoid")
    heat_schedule: str | None = None
    """This and `moves` are only the names of the `Operators`."""
    own_heat: bool = True
    elitism: bool = True
    antipodal: bool = True
    local_priors: bool = True
    recluster: bool = True
    patience: int | None = None
    exhaustive: bool = False
    max_modes: int = 1000

    @property
    def actors(self) -> int:
        """One for each cluster, and for islands a quarter as many again to climb their hills."""
        return self.clusters + self.lasting * -(-self.clusters // 4)
