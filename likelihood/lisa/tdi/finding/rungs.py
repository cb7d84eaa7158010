"""The ladder of easier likelihoods, which leads from any fit of a merger to its highest peak.

The dominant harmonic alone, which the survey uses, is drawn towards whatever is loudest: often the
merger of a higher harmonic, at the cost of the inspiral. The full likelihood then has a peak
nearby, and no slope towards the true one. So on the first rung only the last cycles count, which
leaves few peaks. From rung to rung the template grows backwards in time, so that no cycle of the
inspiral can slip. Each harmonic has free amplitudes, so that neither sky nor orientation can trap a
climb. Only the last rung ties them together again.
"""

from collections.abc import Callable, Iterator

import numpy as np

from likelihood.lisa.tdi.finding import start_points, tuning
from likelihood.lisa.tdi.instrument.bands import erf_taper
from likelihood.lisa.tdi.instrument.nodes import NODES_HZ
from likelihood.lisa.tdi.products.fast_path import FastPath, Fit
from likelihood.lisa.tdi.products.fits import Fits
from likelihood.lisa.tdi.waveforms.coordinates import TIME, Coordinates
from likelihood.problem import Region, Traits
from likelihood.records import Array

Scan = Callable[[Fits, Array], Array]
"""It moves a point to a better one along some cheap axes."""


class Rung(Fits):
    """One of the ladder's likelihoods, with the `scans` that an organism takes onto it."""

    most_snr = tuning.RUNG_SNR

    def __init__(self, path: FastPath, coordinates: Coordinates, scans: list[Scan]) -> None:
        super().__init__(path, coordinates)
        self._scans = scans
        cost = 1 + len(tuning.SKIES) * (on_best_sky in scans)
        self.traits = Traits(coordinates.space, scan_cost=cost)

    def scan(self, points: Array, region: Region) -> Array:
        for scan in self._scans:
            points = np.array([scan(self, point) for point in points])
        return points


def ladder(path: FastPath, coordinates: Coordinates, point: Array) -> list[Rung]:
    """Return the rungs for the signal that a point fits, the easiest first."""
    fit = path.fit(coordinates.binary(point))
    # Free amplitudes would fit a faint signal with almost any masses.
    easy = path._replace(loose=2 * fit.value > tuning.LOOSE_SNR2)
    paths = [*(easy._replace(fades=fades) for fades in _fades(fit)), easy, path]
    scans: list[list[Scan]] = [[] for _ in paths]
    scans[0] += [retimed] if easy.loose else [retimed, on_best_sky]
    scans[-1].append(on_best_sky)
    return [Rung(each, coordinates, scan) for each, scan in zip(paths, scans, strict=True)]


def _fades(fit: Fit) -> Iterator[Array]:
    """Yield tapers for ever longer ends of a fit's signal."""
    times, powers = fit.template.times, fit.powers * fit.template.live
    seconds = tuning.FIRST_DURATION_MASSES * fit.template.binary.mass_seconds
    while (lost := powers[times[:, 1:-2] < -seconds].sum()) > tuning.MIN_LOST_SNR2:
        if lost < tuning.MAX_LOST_SHARE * powers.sum():
            yield erf_taper(times.ravel(), -1.5 * seconds, -0.7 * seconds).reshape(times.shape)
        seconds *= tuning.DURATION_FACTOR


def retimed(fits: Fits, point: Array) -> Array:
    """Return the point at the nearby time of merger at which free amplitudes fit best."""
    fit = fits.path.fit(fits.coordinates.binary(point))
    template, shifts = fit.template, tuning.RETIMING_MASSES * fit.template.binary.mass_seconds
    terms = (fit.sums[template.tracks] * template.envelopes(template)).sum(axis=1)
    found = terms @ np.exp(-2j * np.pi * np.outer(NODES_HZ[: template.size], shifts))
    found, matrix = np.vstack([found.real, found.imag]), fit.products[1]
    matrix = matrix + (1e-9 * matrix.trace() + 1e-300) * np.eye(len(matrix))
    best = (found * np.linalg.solve(matrix, found)).sum(axis=0).argmax()
    return fits.coordinates.space.clip(point + shifts[best] * (np.arange(len(point)) == TIME))


def on_best_sky(fits: Fits, point: Array) -> Array:
    """Return the point on the best of its own sky and a grid of others."""
    return fits.fittest(np.vstack([point, start_points.on_skies(point, tuning.SKIES)]))
