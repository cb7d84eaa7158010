"""How binaries are shown: the SNR's column, the sky, the mergers, and the paper's three planes."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from importlib import import_module

from likelihood.lisa.astronomy import Binaries, inspiral_binaries, tdi_binaries
from likelihood.presentation import PLACES, Chart, Findings, Plate, Presentation, Projection, Scale
from likelihood.records import Array

SKY_AREA, HALF_SKY_AREA = "sky_area_deg2", "sky_area_50_deg2"
"""The names of the areas that hold 90% and 50% of a source's posterior."""

Reading = Callable[[Mapping[str, Array]], Binaries]
"""From one model's parameters to the quantities by which binaries are plotted."""


def _drawn_by(module: str, *arguments: Reading) -> Callable[[Findings], Iterable[Plate]]:
    """Import a chart's module only to draw it, since no actor should pay for Matplotlib."""
    return lambda findings: import_module(f"{__name__}.{module}").plates(findings, *arguments)


def _presentation(read: Reading, longitude: str) -> Presentation:
    chirp = Scale("chirp mass (10⁶ M☉)", lambda p: read(p).chirp_mass / 1e6, logarithmic=True)
    reduced = Scale("reduced mass (10⁶ M☉)", lambda p: read(p).reduced_mass / 1e6, logarithmic=True)
    time = Scale("time of coalescence (days)", lambda p: read(p).tc_days)
    east = Scale(
        "longitude (°)", lambda p: read(p).longitude_degrees, (0, 360), ticks=(0, 180, 360)
    )
    north = Scale("latitude (°)", lambda p: read(p).latitude_degrees, (-90, 90), ticks=(-90, 0, 90))
    return Presentation(
        columns={"snr": "SNR"},
        periods=dict.fromkeys((longitude, "right_ascension", "phase_at_coalescence"), 2 * math.pi)
        | {"polarization": math.pi},
        charts=(
            Chart("sky", _drawn_by("sky", read), PLACES),
            Chart("forecast", _drawn_by("forecast"), "Warnings"),
            Chart("merger", _drawn_by("merger")),
        ),
        projections=(
            Projection("sky", "The organisms in the sky", east, north),
            Projection("masses", "The organisms in chirp and reduced mass", chirp, reduced),
            Projection("time", "The organisms in chirp mass against time", time, chirp),
        ),
    )


INSPIRAL = _presentation(inspiral_binaries, "phi")
TDI = replace(
    _presentation(tdi_binaries, "ecliptic_longitude"),
    source_columns={
        "tc_seconds": "time (s)",
        "chirp_mass": "chirp mass",
        "effective_spin": "χeff",
        "distance_mpc": "distance (Mpc)",
        "redshift": "redshift",
        HALF_SKY_AREA: "50% sky (deg²)",
        SKY_AREA: "90% sky (deg²)",
    },
    corner=(
        *("chirp_mass", "mass1", "mass2", "spin1", "spin2", "tc_seconds"),
        *("ecliptic_latitude", "ecliptic_longitude", "distance_mpc", "inclination"),
        *("polarization", "phase_at_coalescence"),
    ),
)
