"""The keys of the `[problem]` table, and the checks on them that need no data."""

from typing import Literal, Self

from pydantic import Field, model_validator

from likelihood.lisa.tdi.files.settings import Prior, Range, Simulation, WaveformName
from likelihood.model import Model


class TdiSettings(Model):
    """The table for `model = "tdi"`, and for "tdi-phenomd", which fixes the waveform."""

    model: Literal["tdi", "tdi-phenomd"] = "tdi-phenomd"
    waveform: Literal["auto", WaveformName] | None = None
    """The default for "tdi" is "auto"."""
    data: str | None = None
    """A file, or a folder of files that follow each other in time or are Mojito's bricks."""
    orbits: str | tuple[str, str, str] | None = None
    """Three OEM files, their folder, or "analytic". The default is a Mojito file's own orbits."""
    catalogue: str | None = None
    """It is simulated if there is no data, and is otherwise the truth for judging results."""
    simulation: Simulation | None = None
    span_seconds: Range | None = None
    tdi_generation: float | None = None
    noise: str = "estimate"
    """Or "analytic", "file" for the estimate in a Mojito file, or the name of a spectrum file."""
    remove_glitches: bool = True
    min_snr: float = Field(default=10.0, gt=0)
    write_residual: bool = False
    prior: Prior = Prior()

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.model == "tdi-phenomd" and self.waveform not in (None, "IMRPhenomD"):
            raise ValueError(f'waveform = "{self.waveform}" needs model = "tdi"')
        if self.tdi_generation not in (None, 1.5, 2):
            raise ValueError(f"tdi_generation must be 1.5 or 2, not {self.tdi_generation:g}")
        if self.data is None and self.catalogue is None and self.simulation is None:
            raise ValueError("name a data file with data, or sources to simulate with catalogue")
        if self.data is not None and self.simulation is not None:
            raise ValueError("data names a file, so there is nothing for simulation to do")
        return self
