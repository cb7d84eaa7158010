"""The misfit of a merger, which is what its template lacks: measuring it and subtracting it.

No waveform is exact. Whatever it lacks lies along the time-frequency tracks of the binary's
harmonics, and varies slowly along them. So the residual is modelled as a Gaussian process: on the
tracks of orders 1 to 5, cubic B-splines in ln f with a free variance. Its evidence against noise
alone says whether there is a misfit, and its posterior mean is a correction that leaves only noise.

Corrections serve to look past a misfit for further mergers. No fit is made with them, or they would
take from a neighbour where tracks cross, even when the waveform is right.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from likelihood.lisa.tdi.instrument import nodes
from likelihood.lisa.tdi.instrument.response import Response
from likelihood.lisa.tdi.products import overlaps
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.products.template import Template
from likelihood.lisa.tdi.vetting import tuning
from likelihood.lisa.tdi.waveforms.approximants import Binary
from likelihood.lisa.tdi.waveforms.harmonics import AmplitudePhase
from likelihood.lisa.tdi.waveforms.signals import Signal, Subtractable
from likelihood.records import Array


class Correction(Struct, frozen=True, eq=False):
    """The posterior mean of a misfit and its SNR², as an `Subtractable` that can be subtracted."""

    template: Template
    envelopes: Array
    """Shape (tracks, 2, nodes)."""
    power: float
    has_harmonics: bool
    """Whether the waveform that has left it has any."""

    @property
    def binary(self) -> Binary:
        """The binary along whose tracks the misfit lies."""
        return self.template.binary

    @property
    def top_hz(self) -> float:
        """The frequency above which the correction is zero."""
        return nodes.NODES_HZ.item(self.template.size - 3)

    def times(self, frequencies: Array) -> Array:
        """Return when each track passes the frequencies, in s from the merger, as (tracks, n)."""
        known = nodes.NODES_HZ[: self.template.size]
        return np.array([np.interp(frequencies, known, each) for each in self.template.times])

    def tracks(
        self, frequencies: Array, origin_seconds: float, response: Response
    ) -> Iterator[tuple[Array, Array]]:
        """Yield each track's times, shape (n,), and its spectra in A and E, shape (2, n)."""
        template, places = self.template, nodes.GridPositions.of(frequencies)
        delay = self.binary.tc_lisa_seconds - origin_seconds
        for track, times in enumerate(self.times(frequencies)):
            wave = template.phases[track], template.times[track], delay, *template.cells[track]
            carrier = nodes.carrier(*places, *wave)
            yield times, nodes.expand(*places[1:], self.envelopes[track], carrier)


class _GaussianProcess(NamedTuple):
    """The process, in the basis of `components` in which it and the noise are uncorrelated."""

    template: Template
    splines: Array
    """Shape (knots, 2, nodes)."""
    tracks: Array
    """The track of each knot, shape (knots,)."""
    shares: Array
    """The share of the process's SNR² in each component of either channel, shape (knots,)."""
    components: Array
    signal_power: float
    has_harmonics: bool

    def fit(self, path: FastPath) -> Correction | None:
        """Return the posterior mean at the likeliest variance, or None if noise is as likely."""
        sums = path.summarise(self.template)[self.tracks]
        found = self.components.conj().T @ (sums * self.splines).sum(axis=2).conj()
        largest = max(tuning.MAX_MISFIT_SHARE * self.signal_power, 1.0)
        powers = np.geomspace(1.0, largest, tuning.MISFIT_SIZES)
        variances = powers[:, None] / 4  # Two channels have two quadratures each.
        gains = variances / (1 + variances * self.shares)
        evidence = gains @ (abs(found) ** 2).sum(axis=1) / 2
        evidence -= 2 * np.log1p(variances * self.shares).sum(axis=1)
        mean = gains[evidence.argmax(), :, None] * found
        power = float(self.shares @ (abs(mean) ** 2).sum(axis=1))
        is_negligible = power < tuning.MIN_MISFIT_SHARE * self.signal_power
        if evidence.max() < tuning.DECISIVE_LOG_EVIDENCE or is_negligible:
            return None
        envelopes = np.zeros((len(tuning.TRACK_ERRORS), *self.splines.shape[1:]), complex)
        np.add.at(envelopes, self.tracks, (self.components @ mean)[..., None] * self.splines)
        return Correction(self.template, envelopes, power, self.has_harmonics)


def power(path: FastPath, signal: Signal) -> float:
    """Return the SNR² of a signal's misfit in the path's data, or 0 if it leaves only noise."""
    process = _process(path, signal)
    correction = process and process.fit(path.without((*path.data.signals, signal)))
    return correction.power if correction else 0.0


def corrected(path: FastPath, earliest: float, latest: float, louder_than: float = 0.0) -> FastPath:
    """Return the path without the misfits that would disturb mergers between two times.

    Only those of subtracted signals with an SNR² above `louder_than` are taken out.
    """
    signals = [each for each in path.data.signals if isinstance(each, Signal)]
    end, found = path.data.window.end_seconds, list[Subtractable]()
    before = tuning.PREMERGER_INTERFERENCE_SECONDS if latest > end else tuning.INTERFERENCE_SECONDS
    earliest = min(earliest, end) - before
    for signal in signals:
        merger = signal.binary.tc_lisa_seconds
        near = earliest < min(merger, end) < latest + tuning.INTERFERENCE_SECONDS
        known = path.data.corrections.get(signal)
        if not near or known == [] or path.power(signal) <= louder_than:
            continue
        if known is None:
            nearby = tuple(
                each
                for each in signals
                if abs(each.binary.tc_lisa_seconds - merger) < tuning.NEIGHBOUR_SECONDS
                or each in path.data.settled
            )
            key = "corrections", signal, nearby
            known = path.data.cache.get(key, corrections, path.without(nearby), signal)
        found += known
    return path.without((*path.data.signals, *found)) if found else path


def is_remnant(
    path: FastPath, time_seconds: float, value_on: Callable[[FastPath], float], threshold: float,
    share: float = tuning.CAUSE_SHARES[0],
) -> bool:  # fmt: skip
    """Whether a fit at a time, which has a value on any path, is part of a louder merger's misfit.

    It is if the corrections take most of it, unless it explains this `share` of them. Then it is
    the misfit's cause: a second merger, or a glitch. Beside a waveform without harmonics no fit
    is, since a missing harmonic is itself much like a merger.
    """
    if corrected(path, time_seconds, time_seconds) is path:
        return False
    value = value_on(path)
    clean = corrected(path, time_seconds, time_seconds, louder_than=2 * value)
    found = [each for each in clean.data.signals if isinstance(each, Correction)]
    if not found or value_on(clean) >= min(max(threshold, tuning.REMNANT_SHARE * value), value / 2):
        return False
    nearest = min(found, key=lambda each: abs(each.binary.tc_lisa_seconds - time_seconds))
    whole = sum(each.power for each in found if each.binary == nearest.binary)
    return not (nearest.has_harmonics and 2 * value > share * whole + threshold / 2)


def corrections(rest: FastPath, signal: Signal) -> list[Correction]:
    """Return the corrections that take a signal's misfit out of `rest`, which lacks the signal."""
    process, found = _process(rest, signal), list[Correction]()
    while process and len(found) < tuning.MAX_CORRECTIONS:
        if not (correction := process.fit(rest.without((*rest.data.signals, *found)))):
            break
        found.append(correction)
    return found


def _process(path: FastPath, signal: Signal) -> _GaussianProcess | None:
    """Build the Gaussian process of a signal, or return None if the data misses its tracks."""
    binary, window = signal.binary, path.data.window
    frequencies = path.nodes_below(2 * binary.top_hz)
    filter_tracks = np.arange(len(tuning.TRACK_ERRORS)).repeat(2)
    template = Template.of(binary, filter_tracks, _error_wave(signal, frequencies), path.data)
    scaled, rows, tracks = frequencies * binary.mass_seconds, [], []
    for track, order in enumerate(tuning.TRACK_ERRORS):
        places = np.log(scaled * 2 / order / tuning.MERGED_MASS_FREQUENCY) / tuning.KNOT_LOG_SPACING
        if order == 2:
            crowding = np.log1p((scaled / tuning.RINGDOWN_MASS_FREQUENCY) ** 2) / 2
            places += crowding / tuning.KNOT_LOG_SPACING
        knots = np.arange(int(places[0]) - 1, int(places[-1]) + 2 if order == 2 else 1)
        distances = np.minimum(abs(places - knots[:, None]), 2)
        cubics = (2 - distances) ** 3 - 4 * np.maximum(1 - distances, 0) ** 3
        rows.append(cubics * template.amplitudes[track])
        tracks += [track] * len(knots)
    # A spline reaches across gaps, so none is allowed for. The noise is then never underrated.
    passing = binary.tc_lisa_seconds + template.times[:, 1:-2]
    reach = tuning.EDGE_CYCLES / frequencies[1:-2]
    seen = 1.0 * ((passing > window.start_seconds - reach) & (passing < window.end_seconds + reach))
    splines, on = np.concatenate(rows)[:, None].repeat(2, axis=1), np.array(tracks)
    powers = (overlaps.cell_powers(path.roots, splines) * seen[on]).sum(axis=1) / 2
    kept = powers > tuning.MIN_KNOT_SHARE * powers.sum()
    if not kept.any():
        return None
    splines, on = splines[kept] / np.sqrt(powers.sum()), on[kept]
    gram = template.gram(path.roots, splines, on, np.ones_like(seen))
    shares, components = np.linalg.eigh(gram / 2)
    if template.gains is not None:
        splines = splines / template.gains[on]
    own = path.power(signal), len(signal.waveform.harmonics) > 1
    return _GaussianProcess(template, splines, on, abs(shares), components, *own)


def _error_wave(signal: Signal, frequencies: Array) -> AmplitudePhase:
    """Return the dominant harmonic's track scaled to each order, with the errors' expected size.

    That is the dominant amplitude times the orbital speed, as LISA's arms respond to it.
    """
    binary, parts = signal.binary, []
    for order, size in tuning.TRACK_ERRORS.items():
        wanted = frequencies * 2 / order
        known = np.minimum(wanted, tuning.TOP_MASS_FREQUENCY / 2 / binary.mass_seconds)
        _, (phases,), (times,) = signal.waveform.dominant.wave(binary, known)
        phases = order / 2 * (phases + 2 * np.pi * times * (wanted - known))
        fall = 1 + (frequencies * binary.mass_seconds / tuning.TOP_MASS_FREQUENCY) ** 6
        parts.append((size * frequencies ** (1 / 6) / fall + 0j, phases, times))
    return AmplitudePhase(*map(np.array, zip(*parts, strict=True)))
