"""GW150914 in LIGO's real strain, through bilby, with aligned spins.

    pip install ".[bilby]" lalsuite
    python examples/gw150914.py H1.hdf5 L1.hdf5 [OUTDIR]

The files are the 32 s at 4 kHz around the event that the Gravitational Wave Open Science Center
publishes (gwosc.org; LIGO Scientific Collaboration and Virgo Collaboration). If it is interrupted,
run it again to go on.
"""

import sys
from pathlib import Path

import bilby
import h5py
import numpy as np
from bilby.core.prior import Sine, Uniform
from bilby.gw import prior as gw
from scipy import signal, special

MERGER_GPS = 1126259462.42
DURATION_SECONDS, AFTER_MERGER_SECONDS, ROLL_OFF_SECONDS = 2.0, 0.5, 0.2
LOWEST_HZ, HIGHEST_HZ = 20.0, 512.0
DISTANCES_MPC = np.geomspace(50, 2000, 200)
LOG_SHARES = np.log(DISTANCES_MPC**3 / np.sum(DISTANCES_MPC**3))
"""Of a prior that is uniform in volume."""


class Marginalised(bilby.gw.GravitationalWaveTransient):
    """Over phase and distance. bilby's own way would first spend minutes on a table."""

    def compute_log_likelihood_from_snrs(self, total_snrs, parameters):
        scales = parameters["luminosity_distance"] / DISTANCES_MPC
        overlaps = abs(total_snrs.d_inner_h) * scales
        powers = total_snrs.optimal_snr_squared * scales**2
        ratios = np.log(special.i0e(overlaps)) + overlaps - powers / 2
        return np.logaddexp.reduce(ratios + LOG_SHARES)


def detector(name, path):
    """Two seconds around the merger, with the noise spectrum of the whole file."""
    with h5py.File(path) as file:
        dataset = file["strain/Strain"]
        strain, start, rate = dataset[()], dataset.attrs["Xstart"], 1 / dataset.attrs["Xspacing"]
    # The noise below the band is so loud that it would leak through the short window.
    strain = signal.sosfiltfilt(signal.butter(8, 15, "highpass", fs=rate, output="sos"), strain)
    count = round(DURATION_SECONDS * rate)
    first = round((MERGER_GPS + AFTER_MERGER_SECONDS - start) * rate) - count
    window = signal.windows.tukey(count, 2 * ROLL_OFF_SECONDS / DURATION_SECONDS)
    frequencies, power = signal.welch(strain, rate, window, average="median")
    spectrum = np.fft.rfft(window * strain[first : first + count]) / rate

    ifo = bilby.gw.detector.get_empty_interferometer(name)
    ifo.minimum_frequency, ifo.maximum_frequency = LOWEST_HZ, HIGHEST_HZ
    ifo.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(frequencies, power)
    ifo.set_strain_data_from_frequency_domain_strain(
        spectrum[frequencies <= HIGHEST_HZ], 2 * HIGHEST_HZ, DURATION_SECONDS, start + first / rate
    )
    return ifo


def analysis(hanford, livingston):
    """The likelihood and its priors."""
    turn = {"minimum": 0, "boundary": "periodic"}
    priors = bilby.core.prior.PriorDict(
        {
            "chirp_mass": gw.UniformInComponentsChirpMass(20, 45),
            "mass_ratio": gw.UniformInComponentsMassRatio(0.2, 1),
            "chi_1": Uniform(-0.9, 0.9),
            "chi_2": Uniform(-0.9, 0.9),
            "theta_jn": Sine(),
            "psi": Uniform(maximum=np.pi, **turn),
            # The sky, about the line between the two detectors.
            "zenith": Sine(),
            "azimuth": Uniform(maximum=2 * np.pi, **turn),
            "H1_time": Uniform(MERGER_GPS - 0.05, MERGER_GPS + 0.05),
            "phase": 0.0,
            "luminosity_distance": 1000.0,
        }
    )
    waveforms = bilby.gw.WaveformGenerator(
        frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
        waveform_arguments={"waveform_approximant": "IMRPhenomD", "minimum_frequency": LOWEST_HZ},
    )
    likelihood = Marginalised(
        [detector("H1", hanford), detector("L1", livingston)],
        waveforms,
        reference_frame="H1L1",
        time_reference="H1",
    )
    return likelihood, priors


def main():
    if len(sys.argv) not in (3, 4) or not all(Path(file).is_file() for file in sys.argv[1:3]):
        sys.exit(__doc__)
    result = bilby.run_sampler(
        *analysis(*sys.argv[1:3]),
        sampler="cosmic-swarms",
        outdir=sys.argv[3] if len(sys.argv) == 4 else "gw150914",
        label="gw150914",
        seed=1,
        effective_samples=1000,
        max_evaluations=120_000,  # half is for the search, which would look much longer
    )
    low, median, high = np.quantile(result.posterior["chirp_mass"], [0.05, 0.5, 0.95])
    print(f"Detector-frame chirp mass: {median:.1f} solar masses (90%: {low:.1f} to {high:.1f})")
    print(f"ln B against noise: {result.log_bayes_factor:.2f} ± {result.log_evidence_err:.2f}")


if __name__ == "__main__":
    main()
