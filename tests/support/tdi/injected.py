"""One signal of a chosen SNR in forty days of data."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.files import simulation
from likelihood.lisa.tdi.files.settings import Simulation
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D
from likelihood.lisa.tdi.waveforms.coordinates import Coordinates
from tests.support.tdi.cases import DAY

END = 40 * DAY
COORDINATES = Coordinates((1e5, 5e7), (1.0, 10.0), (-0.99, 0.99), (0, END + 30 * DAY))


@cache
def noise():
    return simulation.simulate([], (0, END), Noise(1.5), Simulation(step_seconds=20))


def problem_with(point, snr, waveform=PHENOM_D, with_noise=True, angles=(1.2, 0.4, 2.0)):
    def of(channels):
        data = preparation.overwhiten(replace(noise(), channels=channels), Noise(1.5), False, print)
        return TdiProblem(data, COORDINATES, 10.0, Path(), waveform)

    empty = of(noise().channels)
    amplitudes = orientation.amplitudes(waveform.harmonics, Extrinsic(1.0, *angles))
    amplitudes *= snr / np.sqrt(amplitudes @ empty.products(point[None])[1][0] @ amplitudes)
    added = simulation.signals_in(noise(), empty.unpack(np.append(point, amplitudes)), 1.5)
    return of(added + with_noise * noise().channels)
