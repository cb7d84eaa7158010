"""A catalogue row with the lighter hole first means what the waveform libraries take it for."""

import numpy as np
import pytest

from likelihood.files.tables import write_table
from likelihood.lisa.tdi.files import catalogue
from likelihood.lisa.tdi.instrument.response import Response, tdi_factor
from likelihood.lisa.tdi.waveforms import phenomt
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_XHM
from tests.support.tdi.cases import lisabeta_spectra


def read(folder, row):
    write_table(folder / "row.csv", {name: [value] for name, value in row.items()})
    (source,) = catalogue.read(folder / "row.csv")
    assert [source[name] for name in ("mass1", "mass2", "spin1", "spin2")] == [3e6, 1e6, 0.8, -0.5]
    return source


def test_a_mojito_row_has_phenomxpys_strain_with_its_odd_harmonics(tmp_path):
    from phenomxpy import IMRPhenomTHM
    from phenomxpy.utils import MasstoSecond, convert_params

    row = {
        "PrimaryMassSSBFrame": 1e6, "SecondaryMassSSBFrame": 3e6, "PrimarySpinCompZ": -0.5,
        "SecondarySpinCompZ": 0.8, "LuminosityDistance": 1e4, "InclinationAngle": 1.0,
        "RightAscension": 2.0, "Declination": 0.3, "PolarisationAngle": 0.4,
        "PhaseReferenceSourceFrame": 0.7, "TimeCoalescencePhenomTPHMSSBFrame": 2e5,
    }  # fmt: skip
    binary = convert_params({"mass1": 1e6, "mass2": 3e6, "spin1z": -0.5, "spin2z": 0.8})
    epoch = -2e5 / MasstoSecond(1.0, binary.pop("total_mass"))
    modes = [[degree, sign * m] for sign in (1, -1) for degree, m in phenomt.HARMONICS]

    def strain(reference_time, phase):
        model = IMRPhenomTHM(
            **binary, inclination=1.0, phi_ref=phase, tref=reference_time, tmin=epoch, f_min=1e-3,
            delta_t=1.0, mode_array=modes, numba_ansatze=False,
        )  # fmt: skip
        return np.array(model.compute_polarizations(np.arange(-500.0, 50.0))[:2])

    expected = strain(epoch, 0.7)
    # The challenge's phase is the azimuth from which the binary is seen at its peak.
    phase = np.pi / 2 - read(tmp_path, row)["phase_at_coalescence"]
    right, turned = (abs(strain(0.0, phase + turn) - expected).max() for turn in (0, np.pi))
    assert right < 1e-4 * abs(expected).max() < turned / 1000


def test_a_challenge_row_has_lisabetas_signal_with_its_odd_harmonics(tmp_path):
    row = {
        "mass1": 1e6, "mass2": 3e6, "spin1": -0.5, "spin2": 0.8, "tc_seconds": 1e6,
        "ecliptic_latitude": 0.3, "ecliptic_longitude": 1.0, "distance_mpc": 1e4,
        "inclination": 1.0, "polarization": 0.4, "phase_at_coalescence": 0.7,
    }  # fmt: skip
    frequencies = np.geomspace(2e-4, 8e-3, 300)
    expected = lisabeta_spectra(row, frequencies, 2, PHENOM_XHM)
    tracks = catalogue.signal(read(tmp_path, row), PHENOM_XHM).tracks(frequencies, 0.0, Response())
    ours = sum(spectra[:2] for _, spectra in tracks) * tdi_factor(frequencies, 2)
    assert np.linalg.norm(ours - expected) == pytest.approx(0, abs=0.01 * np.linalg.norm(expected))
