"""The numbers and switches of the algorithm, and its two presets."""

from typing import Literal, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from likelihood.problem import Traits

MoveName: TypeAlias = Literal["hypercube", "nested", "ellipsoid"]
Preset: TypeAlias = Literal["adaptive", "paper"]

ROUND = 20
"""A cluster reports after this many iterations."""


class Rules(Struct, frozen=True, kw_only=True):
    """Everything that the pure steps are told. `docs/search-files.md` explains each setting."""

    preset: Preset
    organisms: int
    """In the whole colony under `paper`; in each cluster under `adaptive`."""
    iterations: int
    climb_steps: int
    heat_index: float
    chains: int
    chain_steps: int
    min_clusters: int
    clusters: int
    thermostat_snr: float = 20.0
    moves: tuple[MoveName, ...] = ("hypercube", "nested", "ellipsoid")
    own_heat: bool = True
    elitism: bool = True
    antipodal: bool = True
    local_priors: bool = True
    recluster: bool = True
    patience: int | None = None
    max_modes: int = 1000


PRESETS: dict[Preset, Rules] = {
    "paper": Rules(
        preset="paper",
        organisms=80,
        iterations=1500,
        climb_steps=300,
        heat_index=3.0,
        chains=1,
        chain_steps=50,
        min_clusters=2,
        clusters=8,
    ),
    "adaptive": Rules(
        preset="adaptive",
        organisms=8,
        iterations=20,
        climb_steps=10,
        heat_index=2.0,
        chains=8,
        chain_steps=2,
        min_clusters=1,
        clusters=4,
    ),
}


def preset_for(preset: Preset, traits: Traits) -> Rules:
    """A preset's rules. `adaptive` anneals only sources, whose SNR says how hot to begin.

    On other likelihoods the same evaluations find more peaks when they go to the polish.
    """
    if preset == "adaptive" and not traits.subtracts:
        return replace(PRESETS[preset], iterations=0, climb_steps=0)
    return PRESETS[preset]
