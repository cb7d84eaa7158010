"""Recover an even time grid from stamps that a file has rounded.

Differences of rounded stamps give a poor step, and a phase error that grows over the year. But
each stamp confines the grid to within half its last digit, and together they leave very little
room. The simplest step and start in that room are nearly always the ones that the file was made
with.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from likelihood.errors import InputError

MAX_SAMPLES = 10**8
JITTER = 1e-3
"""The share of a step by which a stamp may be off, however many digits it has."""

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Sampling:
    """A grid of `count` times, and where a file's rows lie on it."""

    start_seconds: float
    step_seconds: float
    count: int
    rows: np.ndarray | None = None
    """The grid index of each row, or None if no row is missing."""

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A column of the file on the grid, with NaN for the missing rows."""
        if self.rows is None:
            return values
        filled = np.full(self.count, np.nan)
        filled[self.rows] = values
        return filled


def find_sampling(
    times_seconds: np.ndarray, where: str, *, allow_missing: bool = False
) -> Sampling:
    """The grid behind a column of time stamps. `where` names the file in messages."""
    times = np.asarray(times_seconds, dtype=float)
    _check_order(times, where)
    if grid := _fit(times, np.arange(len(times), dtype=float)):
        return Sampling(*grid, len(times))

    steps = np.diff(times)
    typical = float(np.quantile(steps, 0.5, method="lower"))
    typical = float(steps[np.abs(steps - typical) < typical / 2].mean())
    strides = np.maximum(np.rint(steps / typical), 1)
    rows = np.concatenate([[0], np.cumsum(strides)])
    gaps = np.flatnonzero(strides > 1)
    # Gaps all over the file are no gaps, but a second rate or stamps with too few digits.
    grid = _fit(times, rows) if len(gaps) <= max(2, len(times) // 10) else None
    if grid and allow_missing:
        if rows[-1] >= MAX_SAMPLES:
            raise InputError(
                f"{where}: with its gaps the data spans {rows[-1] + 1:,.0f} samples, and the "
                f"limit is {MAX_SAMPLES:,}; see {_place(times, int(steps.argmax()))}"
            )
        return Sampling(*grid, int(rows[-1]) + 1, rows.astype(np.int64))
    if grid:
        raise InputError(
            f"{where}: the samples are unevenly spaced: rows are missing at "
            f"{_place(times, gaps[0])}, and this model needs one every {grid[1]:.9g} s"
        )
    misfit = np.abs(steps - typical * (strides if allow_missing else 1))
    if misfit.max() < JITTER * typical:
        misfit = np.abs(steps - typical)
    worst = int(np.argmax(misfit >= 0.9 * misfit.max()))
    raise InputError(
        f"{where}: the samples are unevenly spaced: the usual step is {typical:.6g} s, but it is "
        f"{steps[worst]:.6g} s at {_place(times, worst)}; resample the data evenly, or save t "
        "with more digits if it was rounded"
    )


def _place(times: np.ndarray, row: int) -> str:
    return f"samples {row + 1} and {row + 2} (t = {times[row]:.15g} and {times[row + 1]:.15g} s)"


def _check_order(times: np.ndarray, where: str) -> None:
    if len(times) < 2:
        raise InputError(f"{where}: a time series needs at least two samples")
    if not (finite := np.isfinite(times)).all():
        raise InputError(f"{where}: the time of sample {finite.argmin() + 1} is NaN or infinite")
    if (backwards := times[1:] < times[:-1]).any():
        place = _place(times, int(backwards.argmax()))
        raise InputError(f"{where}: time runs backwards at {place}; sort the rows by t")
    if (repeated := times[1:] == times[:-1]).any():
        raise InputError(
            f"{where}: a time is repeated at {_place(times, int(repeated.argmax()))}; remove the "
            "repeated row, or save t with more digits if it was rounded"
        )


def _fit(times: np.ndarray, rows: np.ndarray) -> tuple[float, float] | None:
    """The start and step that put the stamps on these rows of a grid, if any do."""
    first, last_row = float(times[0]), float(rows[-1])
    step = (float(times[-1]) - first) / last_row
    noise = 2 * _EPSILON * max(abs(first), abs(float(times[-1])))
    plain = _simplest_step(step - noise / last_row, step + noise / last_row, last_row + 1)
    error = float(np.abs(times - plain * rows - first).max())
    if error <= 4 * noise:
        return first, plain
    if error > 2 * step:
        return None
    rounding = _rounding(times, step)
    for slack in (0.0, JITTER * step):
        tolerance = np.maximum(rounding, slack)
        # A first stamp of zero is far more often exact than rounded.
        for leeway in (0.0, tolerance[0]) if first == 0 else (tolerance[0],):
            tolerance[0] = leeway
            if grid := _fit_within(times, rows, tolerance, noise):
                return grid
    return None


def _rounding(times: np.ndarray, step: float) -> np.ndarray:
    """How far rounding may have moved each stamp, judging by the digits that they show."""
    sample = times[np.unique(np.linspace(0, len(times) - 1, 2000).astype(int))]
    sample = np.concatenate([sample, times[:100], times[-100:]])
    spelt = [np.format_float_scientific(abs(time), trim="-").split("e") for time in sample if time]
    digits = [(len(mantissa.replace(".", "")), int(power)) for mantissa, power in spelt]
    significant = max(count for count, _ in digits)
    last_place = min(power - count + 1 for count, power in digits)
    magnitude = np.floor(np.log10(np.maximum(np.abs(times), 1e-300)))
    quantum = 10.0 ** np.maximum(magnitude - significant + 1, last_place)
    # Stamps in whole seconds that are a second apart are exact, or a lost row would go unseen.
    quantum[quantum > step / 2] = 0

    # Single precision shows as stamps that are such numbers to their last digit, or that have
    # just the digits which identify one.
    single = times.astype(np.float32)
    spacing = np.spacing(np.abs(single))
    misprint = np.abs(single - times)
    shortest = all(float(str(np.float32(time))) == time for time in sample)
    if shortest or (misprint <= 0.501 * quantum).all():
        quantum = np.maximum(quantum, 2 * misprint) + np.where(spacing < 0.85 * step, spacing, 0)
    return quantum / 2


def _fit_within(
    times: np.ndarray, rows: np.ndarray, tolerance: np.ndarray, noise: float
) -> tuple[float, float] | None:
    earliest, latest = times - tolerance - noise, times + tolerance + noise
    shortest = _extreme_step(earliest, latest, rows, (earliest[-1] - latest[0]) / rows[-1], +1)
    longest = _extreme_step(earliest, latest, rows, (latest[-1] - earliest[0]) / rows[-1], -1)
    if shortest is None or longest is None:
        return None
    step = _simplest_step(shortest, longest, rows[-1] + 1)
    low, high = float((earliest - step * rows).max()), float((latest - step * rows).min())
    start = step * round((low + high) / 2 / step)
    if not low - noise <= start <= high + noise:
        margin = (high - low) / 100  # At the very bounds, stamps would be ties.
        start = _roundest(low + margin, high - margin, 10)[1]
    return None if _has_strays(times - step * rows, tolerance + 4 * noise, noise) else (start, step)


def _has_strays(offsets: np.ndarray, tolerance: np.ndarray, noise: float) -> bool:
    """Whether a few stamps leave a grid on which the others lie exactly.

    Among whole seconds, one stamp a second late could pass for rounding, with every stamp a tie.
    """
    distances = np.abs(offsets - np.median(offsets[:: 1 + len(offsets) // 1000]))
    return bool((distances <= 4 * noise).mean() > 0.75 and (distances > tolerance).any())


def _extreme_step(
    earliest: np.ndarray, latest: np.ndarray, rows: np.ndarray, step: float, direction: int
) -> float | None:
    """Move the step one way until a grid passes between every stamp's bounds.

    This is Newton's method on the worst violation, which is convex and piecewise linear.
    """
    while True:
        offsets = step * rows
        above, below = int((earliest - offsets).argmax()), int((latest - offsets).argmin())
        violation = (earliest[above] - offsets[above]) - (latest[below] - offsets[below])
        if violation <= _EPSILON * max(abs(earliest[above]), abs(latest[below])):
            return float(step)
        if (rows[above] - rows[below]) * direction <= 0:
            return None
        previous, step = step, step + violation / (rows[above] - rows[below])
        if step == previous:
            return float(step)


def _roundest(low: float, high: float, base: int) -> tuple[float, float]:
    """The largest power of the base with a multiple between the bounds, and that multiple."""
    middle = Fraction((low + high) / 2)
    unit = Fraction(base) ** math.ceil(math.log(max(abs(low), abs(high), 1.0), base))
    while not min(low, high) <= (value := float(round(middle / unit) * unit)) <= max(low, high):
        unit /= base
    return float(unit), value


def _simplest_step(low: float, high: float, count: float) -> float:
    """The step between the bounds that is least likely to lie there by chance.

    People choose a round step, a round rate, or a round duration for `count` samples, with or
    without its end point.
    """
    rate_unit, rate = _roundest(1 / high, 1 / low, 10)
    candidates = [
        _roundest(low, high, 10),
        _roundest(low, high, 2),
        (rate_unit / rate**2, 1 / rate),
    ]
    for parts in (count, count - 1):
        duration_unit, duration = _roundest(low * parts, high * parts, 10)
        candidates.append((duration_unit / parts, float(duration / parts)))
    return max(candidates, key=lambda candidate: candidate[0])[1]
