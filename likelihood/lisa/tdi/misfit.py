"""What a merger holds that its template lacks: measuring it, and taking it out of the data.

No waveform is nature's. Whatever it lacks lies along the tracks of the binary's harmonics, and
varies slowly along them. So the remainder is modelled as a Gaussian process: on the tracks of
orders 1 to 5, splines in log frequency with a free size. Its evidence against noise alone says
whether there is a misfit, and its posterior mean is a correction that leaves only noise.

Corrections serve to look past a misfit for further mergers. No fit is made with them, or they
would take from a neighbour where tracks cross, even when the waveform is right.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from likelihood.lisa.constants import DAY_SECONDS
from likelihood.lisa.tdi import consistency, nodes, overlaps
from likelihood.lisa.tdi.fast import FastPath
from likelihood.lisa.tdi.harmonics import Wave
from likelihood.lisa.tdi.response import Response
from likelihood.lisa.tdi.signals import Emitter, Signal
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.waveform import Binary
from likelihood.records import Array

_SIZES = {2: 1.0, 1: 0.3, 3: 1.0, 4: 0.7, 5: 0.3}
"""The error expected on the track of each order, relative to the dominant one's."""

_KNOT_SPACING = 0.12
"""In log frequency, which lets a correction lead or lag its track by four cycles."""

_MERGED, _RINGDOWN, _RUNG_DOWN = 0.07, 0.05, 0.25
"""Frequencies in units of the total mass. The other tracks join the dominant one at the first, in
terms of its frequency. Its knots are twice as close above the second, and end after the third."""

_REACH_CYCLES = 10.0
_LEAST_POWER = 1e-8
"""A knot that is expected to hold a smaller share of the error is left out."""

_LEAST_SHARE, _LARGEST_SHARE, _SIZES_TRIED = 2e-5, 2.0, 40
"""Of the template's own SNR²: what its interpolation can leave, and the most that is expected."""

_DECISIVE_LOG_EVIDENCE = 10.0
_MOST_ROUNDS = 3
"""A gap makes the fit fall short, so it is repeated on what is left."""

_REACH_SECONDS, _NEIGHBOURS_SECONDS = 8 * DAY_SECONDS, 30 * DAY_SECONDS
_HISTORY_SECONDS = 120 * DAY_SECONDS
"""A coming merger has its SNR from months of inspiral, and gains from any misfit on the way."""
_REMNANT_SHARE, _STRAY_SHARE = 0.25, 0.02
"""The most of its value that a remnant keeps; and the most of a misfit that lies off its tracks."""


class Correction(Struct, frozen=True, eq=False):
    """An `Emitter` that is known on the nodes, in A and E."""

    template: Template
    envelopes: Array
    """One for each track."""
    power: float
    """Its SNR²."""

    @property
    def binary(self) -> Binary:
        """See `Emitter`."""
        return self.template.binary

    @property
    def top_hz(self) -> float:
        """See `Emitter`."""
        return nodes.NODES_HZ.item(self.template.size - 3)

    def times(self, frequencies: Array) -> Array:
        """See `Emitter`."""
        known = nodes.NODES_HZ[: self.template.size]
        return np.array([np.interp(frequencies, known, each) for each in self.template.times])

    def tracks(
        self, frequencies: Array, origin_seconds: float, response: Response
    ) -> Iterator[tuple[Array, Array]]:
        """See `Emitter`."""
        template, places = self.template, nodes.Places.of(frequencies)
        delay = self.binary.tc_lisa_seconds - origin_seconds
        for track, times in enumerate(self.times(frequencies)):
            wave = template.phases[track], template.times[track], delay, *template.cells[track]
            yield (
                times,
                nodes.expand(*places[1:], self.envelopes[track], nodes.carrier(*places, *wave)),
            )


class _Process(NamedTuple):
    """The Gaussian process, in the basis in which it and the noise are both uncorrelated."""

    template: Template
    splines: Array
    """Shape (knots, 2, nodes)."""
    tracks: Array
    """Of each knot."""
    shares: Array
    """Of the process's SNR², in each component of either channel."""
    components: Array
    signal_power: float

    def fit(self, path: FastPath) -> Correction | None:
        """The posterior mean in the path's data, or None if noise explains what is there."""
        sums = path.summarise(self.template)[self.tracks]
        found = self.components.conj().T @ (sums * self.splines).sum(axis=2).conj()
        powers = np.geomspace(1.0, max(_LARGEST_SHARE * self.signal_power, 1.0), _SIZES_TRIED)
        variances = powers[:, None] / 4  # two channels, in phase and in quadrature
        gains = variances / (1 + variances * self.shares)
        evidence = gains @ (abs(found) ** 2).sum(axis=1) / 2
        evidence -= 2 * np.log1p(variances * self.shares).sum(axis=1)
        mean = gains[evidence.argmax(), :, None] * found
        power = float(self.shares @ (abs(mean) ** 2).sum(axis=1))
        if evidence.max() < _DECISIVE_LOG_EVIDENCE or power < _LEAST_SHARE * self.signal_power:
            return None
        envelopes = np.zeros((len(_SIZES), *self.splines.shape[1:]), complex)
        np.add.at(envelopes, self.tracks, (self.components @ mean)[..., None] * self.splines)
        return Correction(self.template, envelopes, power)


def power(path: FastPath, signal: Signal) -> float:
    """The SNR² of the misfit of a signal in the path's data; 0 if noise explains what it leaves."""
    process = _process(path, signal)
    correction = process and process.fit(path.without((*path.data.signals, signal)))
    return correction.power if correction else 0.0


def cleaned(path: FastPath, earliest: float, latest: float, louder_than: float = 0.0) -> FastPath:
    """The path without the misfits that would disturb mergers between two times.

    Only those of signals with an SNR² above `louder_than` are taken out.
    """
    signals = [each for each in path.data.signals if isinstance(each, Signal)]
    end, found = path.data.window.end_seconds, list[Emitter]()
    earliest = min(earliest, end) - (_HISTORY_SECONDS if latest > end else _REACH_SECONDS)
    for signal in signals:
        merger = signal.binary.tc_lisa_seconds
        near = earliest < min(merger, end) < latest + _REACH_SECONDS
        known = path.data.corrections.get(signal)
        if not near or known == [] or path.power(signal) <= louder_than:
            continue
        if known is None:
            nearby = tuple(
                each
                for each in signals
                if abs(each.binary.tc_lisa_seconds - merger) < _NEIGHBOURS_SECONDS
                or each in path.data.settled
            )
            key = "corrections", signal, nearby
            known = path.data.cache.get(key, corrections, path.without(nearby), signal)
        found += known
    return path.without((*path.data.signals, *found)) if found else path


def is_remnant(path: FastPath, binary: Binary, threshold: float) -> bool:
    """Whether a binary owes its log-likelihood to the misfits of louder, subtracted signals."""
    merger = binary.tc_lisa_seconds
    if cleaned(path, merger, merger) is path:
        return False
    value = path.fit(binary).value
    clean = cleaned(path, merger, merger, louder_than=2 * value)
    fit = clean.fit(binary)
    if fit.value < min(max(threshold, _REMNANT_SHARE * value), value / 2):
        return True
    # Where a fit is far off, the early inspiral strays from its tracks and escapes the correction.
    powers = [each.power for each in clean.data.signals if isinstance(each, Correction)]
    return 2 * value < _STRAY_SHARE * max(powers, default=0.0) and consistency.is_lopsided(fit)


def corrections(rest: FastPath, signal: Signal) -> list[Correction]:
    """What takes a signal's misfit out of a path from which the signal is subtracted."""
    process, found = _process(rest, signal), list[Correction]()
    while process and len(found) < _MOST_ROUNDS:
        if not (correction := process.fit(rest.without((*rest.data.signals, *found)))):
            break
        found.append(correction)
    return found


def _process(path: FastPath, signal: Signal) -> _Process | None:
    """None if the data misses the binary's tracks."""
    binary, window = signal.binary, path.data.window
    frequencies = path.nodes_below(2 * binary.top_hz)
    template = Template.of(
        binary, np.arange(len(_SIZES)).repeat(2), _wave(signal, frequencies), path.data
    )
    scaled, rows, tracks = frequencies * binary.mass_seconds, [], []
    for track, order in enumerate(_SIZES):
        places = np.log(scaled * 2 / order / _MERGED) / _KNOT_SPACING
        if order == 2:
            places += np.log1p((scaled / _RINGDOWN) ** 2) / 2 / _KNOT_SPACING
        knots = np.arange(int(places[0]) - 1, int(places[-1]) + 2 if order == 2 else 1)
        distances = np.minimum(abs(places - knots[:, None]), 2)
        cubics = (2 - distances) ** 3 - 4 * np.maximum(1 - distances, 0) ** 3
        rows.append(cubics * template.amplitudes[track])
        tracks += [track] * len(knots)
    # A spline reaches across gaps, so none is allowed for. The noise is then never underrated.
    passing, reach = (
        binary.tc_lisa_seconds + template.times[:, 1:-2],
        _REACH_CYCLES / frequencies[1:-2],
    )
    seen = 1.0 * ((passing > window.start_seconds - reach) & (passing < window.end_seconds + reach))
    splines, on = np.concatenate(rows)[:, None].repeat(2, axis=1), np.array(tracks)
    powers = (overlaps.cell_powers(path.roots, splines) * seen[on]).sum(axis=1) / 2
    kept = powers > _LEAST_POWER * powers.sum()
    if not kept.any():
        return None
    splines, on = splines[kept] / np.sqrt(powers.sum()), on[kept]
    shares, components = np.linalg.eigh(
        template.gram(path.roots, splines, on, np.ones_like(seen)) / 2
    )
    if template.gains is not None:
        splines = splines / template.gains[on]
    return _Process(template, splines, on, abs(shares), components, path.power(signal))


def _wave(signal: Signal, frequencies: Array) -> Wave:
    """The dominant harmonic's track scaled to each order, with the shape expected of the errors.

    That is the dominant amplitude times the orbital speed, as LISA's arms respond to it.
    """
    binary, parts = signal.binary, []
    for order, size in _SIZES.items():
        wanted = frequencies * 2 / order
        known = np.minimum(wanted, _RUNG_DOWN / 2 / binary.mass_seconds)
        _, (phases,), (times,) = signal.waveform.dominant.wave(binary, known)
        phases = order / 2 * (phases + 2 * np.pi * times * (wanted - known))
        fall = 1 + (frequencies * binary.mass_seconds / _RUNG_DOWN) ** 6
        parts.append((size * frequencies ** (1 / 6) / fall + 0j, phases, times))
    return Wave(*map(np.array, zip(*parts, strict=True)))
