"""The filter term of all that lies between the ends, by stationary phase with its corrections.

For z = a(t) exp(iΦ), and A(l) = aᵢ(t + l/2) aⱼ(t − l/2), Moyal's expansion gives

    ∫ W Zᵢ Zⱼ* df = ∫ [A W + A′ W′ / 2πi − A″ W″ / 8π² − (A f̈ / 96π² + A‴ / 48π³i) W‴] dt,

with W taken at the frequency of the moment. A includes a factor that removes what `ends` counts,
and only that factor's part of A‴ is large enough to keep. The integrand is smooth between
the breaks of W, so about a hundred nodes are enough.
"""

import numpy as np

from likelihood.lisa.constants import JULIAN_YEAR_SECONDS
from likelihood.lisa.inspiral.fast.antenna import patterns
from likelihood.lisa.inspiral.fast.chirp import (
    Chirp,
    doppler,
    frequency_of,
    orbit,
    sweep_of,
    time_of,
    u_at,
    u_reaching,
    u_when,
    whole_blocks,
    x_of,
)
from likelihood.lisa.inspiral.fast.fade import fade
from likelihood.lisa.inspiral.fast.plan import End
from likelihood.lisa.inspiral.fast.weighting import BREAKS_HZ, jumps_at, last_bin_below, weight_at
from likelihood.lisa.kernels import subroutine
from likelihood.lisa.lanes import channel_sums, spread, swap
from likelihood.records import Array

_NODES = 16
_ABSCISSAE, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(_NODES)
_MOST_PANELS = 64
_SINE, _COSINE, _X, _HERTZ, _OPENING, _CLOSING = range(6)


@subroutine
def middle_term(
    chirp: Chirp, series: Array, span: float, ends: tuple[End, End], weights: Array, products: Array
) -> bool:
    """Add the integral to M's upper triangle; False if the template lasts too many years."""
    first, last = ends[0].full, ends[1].full
    lowest_hz = frequency_of(chirp, u_when(chirp, first))
    highest_hz = frequency_of(chirp, u_when(chirp, last))
    crossings = np.empty(len(BREAKS_HZ))
    for index, break_hz in enumerate(BREAKS_HZ):
        inside = lowest_hz < break_hz < highest_hz
        crossings[index] = _crossing(chirp, break_hz) if inside else np.inf

    times = np.empty(_NODES * _MOST_PANELS + 3 * len(BREAKS_HZ))
    shares = np.empty(len(times))
    count, begin = 0, first
    while begin < last:
        if count == _NODES * _MOST_PANELS:
            return False
        end = min(begin + 0.35 * JULIAN_YEAR_SECONDS, chirp.tc - (chirp.tc - begin) / 8, last)
        for boundary in (ends[0].gone, ends[1].gone):
            end = boundary if begin < boundary < end else end
        for boundary in crossings:
            end = boundary if begin < boundary < end else end
        for node in range(_NODES):
            times[count + node] = (begin + end + (end - begin) * _ABSCISSAE[node]) / 2
            shares[count + node] = (end - begin) / 2 * _GAUSS_WEIGHTS[node]
        count, begin = count + _NODES, end

    # At a break of W its derivatives are delta functions, which three more nodes stand in for.
    smooth_count = count
    factors = np.zeros((count + 3 * len(BREAKS_HZ), 4))
    for index in range(len(BREAKS_HZ)):
        if crossings[index] < np.inf:
            _break_nodes(
                chirp,
                crossings[index],
                BREAKS_HZ[index],
                span,
                weights,
                times[count:],
                factors[count:],
            )
            count += 3

    lag = 0.05 / highest_hz
    rows = _envelopes(chirp, ends, times[:count], lag)
    for node in range(smooth_count):
        derivatives = weight_at(weights, rows[_HERTZ, 3 * node + 1])
        for order in range(4):
            factors[node, order] = shares[node] * derivatives[order]
    _accumulate(series, rows, factors[:count], lag, products)
    return True


@subroutine
def _crossing(chirp: Chirp, frequency_hz: float) -> float:
    """When LISA sees this frequency."""
    time = time_of(chirp, u_reaching(chirp, frequency_hz))
    sine, cosine = orbit(time)
    return time_of(chirp, u_reaching(chirp, frequency_hz / doppler(chirp, sine, cosine)))


@subroutine
def _break_nodes(
    chirp: Chirp, time: float, break_hz: float, span: float, weights: Array, times: Array,
    factors: Array,
) -> None:  # fmt: skip
    (jump, kink), spacing = jumps_at(weights, break_hz), 1 / break_hz
    sweep = sweep_of(chirp, u_when(chirp, time))
    for node in range(3):
        times[node] = time + (node - 1) * spacing
        sweep_there = sweep_of(chirp, u_when(chirp, times[node]))
        factors[node, 2] = (1 - node) * jump / (2 * spacing * sweep * sweep_there)
    # The reference sums over bins, so for it a step lies halfway between two of them.
    factors[1, 0] = jump / sweep * (break_hz - (last_bin_below(break_hz, span) + 0.5) / span)
    factors[1, 1], factors[1, 2] = jump / sweep, kink / sweep


@subroutine
def _envelopes(chirp: Chirp, ends: tuple[End, End], times: Array, lag: float) -> Array:
    """The slow factors of the template at each time, and one lag before and after it."""
    moments = np.empty(whole_blocks(3 * len(times)))
    for i in range(len(moments)):
        moments[i] = times[0]
    for node in range(len(times)):
        for offset in range(3):
            moments[3 * node + offset] = times[node] + (offset - 1) * lag
    rows = np.empty((6, len(moments)))
    sines, cosines, xs, frequencies = rows[_SINE], rows[_COSINE], rows[_X], rows[_HERTZ]
    for i in range(len(moments)):
        sines[i], cosines[i] = orbit(moments[i])
    for i in range(len(moments)):
        u = u_at(chirp, moments[i], sines[i], cosines[i])
        xs[i] = x_of(chirp, u)
        frequencies[i] = frequency_of(chirp, u) * doppler(chirp, sines[i], cosines[i])
    for side in range(2):
        fades, gone, full = rows[_OPENING + side], ends[side].gone, ends[side].full
        for i in range(len(moments)):
            fades[i] = fade((gone - moments[i]) / (gone - full))
    return rows


@subroutine
def _accumulate(series: Array, rows: Array, factors: Array, lag: float, products: Array) -> None:
    """`factors` holds each node's quadrature weight times W and its three derivatives."""
    same = mixed = twisted = spread(0.0)
    opening, closing, hertz = rows[_OPENING], rows[_CLOSING], rows[_HERTZ]
    for node in range(len(factors)):
        i, j, k = 3 * node, 3 * node + 1, 3 * node + 2
        early = rows[_X, i] * patterns(series, rows[_SINE, i], rows[_COSINE, i])
        now = rows[_X, j] * patterns(series, rows[_SINE, j], rows[_COSINE, j])
        late = rows[_X, k] * patterns(series, rows[_SINE, k], rows[_COSINE, k])
        left_now = 1 - opening[j] ** 2 - closing[j] ** 2
        left_lagged = 1 - opening[i] * opening[k] - closing[i] * closing[k]

        bend = (hertz[i] - 2 * hertz[j] + hertz[k]) / lag**2
        curvature = factors[node, 2] / (16 * np.pi**2 * lag**2)
        central = left_now * (
            factors[node, 0] + curvature - bend * factors[node, 3] / (96 * np.pi**2)
        )
        lagged = -left_lagged * curvature
        same += central * now * now + lagged * late * early
        mixed += central * now * swap(now) + lagged * late * swap(early)
        fade_curvature = (left_lagged - left_now) / (16 * np.pi**2 * lag**2)
        odd = fade_curvature * factors[node, 3] - left_lagged * factors[node, 1]
        twisted += odd / (8 * np.pi * lag) * late * swap(early)
    twist = channel_sums(twisted - swap(twisted))[0]
    products[0, 3] -= twist
    products[1, 2] += twist
    for a in (0, 2):
        products[a, a] += channel_sums(same)[0]
        products[a + 1, a + 1] += channel_sums(same)[1]
        products[a, a + 1] += channel_sums(mixed + swap(mixed))[0] / 2
