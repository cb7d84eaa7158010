"""Small data sets for the tests, and lisabeta's own response as the independent value."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.files import simulation
from likelihood.lisa.tdi.files.settings import Gaps, Simulation
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates

DAY = 86_400.0
START, END = 100 * DAY, 104 * DAY
GAP = 102.5 * DAY
"""Where one of the daily gaps of ten minutes starts."""
CATALOGUE = Path(__file__).parents[3] / "examples" / "sangria" / "catalogue.csv"
COORDINATES = Coordinates((1e5, 5e7), (1.0, 10.0), (-0.99, 0.99), (START, END + 3 * DAY))


def draw_points(count, seed):
    space = COORDINATES.space
    points = np.random.default_rng(seed).uniform(space.lower, space.upper, (3 * count, 7))
    return points[COORDINATES.feasible(points)][:count]


def point_at(total_mass, time):
    return np.array([np.log(total_mass * 0.2**0.6), 0.2, 0.3, -0.2, time, 0.5, 2.0])


@cache
def noise_alone(generation=1.5, gaps=False):
    settings = Simulation(gaps=Gaps(every_seconds=DAY, length_seconds=600) if gaps else None)
    return simulation.simulate([], (START, END), Noise(generation), settings)


def problem_of(recording, waveform=PHENOM_D):
    data = preparation.overwhiten(recording, Noise(recording.generation), False, print)
    return TdiProblem(data, COORDINATES, 10.0, Path(), waveform)


@cache
def empty_problem(generation=1.5, gaps=False, waveform=PHENOM_D):
    return problem_of(noise_alone(generation, gaps), waveform)


def signal_row(point, snr, generation=1.5, gaps=False, waveform=PHENOM_D, inclination=1.0):
    """A row as `Problem.signal` gives it, for a source of this optimal SNR."""
    amplitudes = orientation.amplitudes(waveform.harmonics, Extrinsic(1.0, inclination, 0.4, 2.0))
    products = empty_problem(generation, gaps, waveform).products(point[None])[1][0]
    return np.concatenate([point, amplitudes * snr / np.sqrt(amplitudes @ products @ amplitudes)])


def recording_with(rows, generation=1.5, gaps=False, waveform=PHENOM_D):
    noise = noise_alone(generation, gaps)
    signals = empty_problem(waveform=waveform).unpack(np.array(rows))
    added = simulation.signals_in(noise, signals, generation)
    return replace(noise, channels=noise.channels + added)


def lisabeta_spectra(source, frequencies, generation, waveform=PHENOM_D):
    """A and E of a catalogue's source, in NumPy's convention with time counted from zero."""
    from lisabeta.lisa.lisa import GenerateLISATDIFreqseries_SMBH

    names = {
        "m1": "mass1",
        "m2": "mass2",
        "chi1": "spin1",
        "chi2": "spin2",
        "Deltat": "tc_seconds",
        "beta": "ecliptic_latitude",
        "lambda": "ecliptic_longitude",
        "dist": "distance_mpc",
        "inc": "inclination",
        "psi": "polarization",
        "phi": "phase_at_coalescence",
    }
    found = GenerateLISATDIFreqseries_SMBH(
        {theirs: source[ours] for theirs, ours in names.items()},
        frequencies,
        TDI="TDI2AET" if generation == 2 else "TDIAET",
        TDIrescaled=False,
        approximant=waveform.name,
        gridfreq=frequencies,
        scale_freq_hm=False,
    )
    return np.conj(
        sum(np.array([found[each]["chan1"], found[each]["chan2"]]) for each in found["modes"])
    )
