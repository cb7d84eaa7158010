"""What samples are worth: effective sample size, R-hat and the evidence."""

import math

import numpy as np
from msgspec import Struct

from colony.posterior.trace import CHAINS, LEVELS, Trace
from likelihood.records import Array

HIGHEST_R_HAT, LARGEST_ERROR = 1.05, 0.1
"""What a converged mode must stay below: in R-hat, and in the error of ln Z."""
HIGHEST_PARETO_K, HEAVIEST_SHARE = 0.7, 0.01
"""Its weights may have a heavier tail than the first only if none has this share of their sum."""
TAIL = 300
"""So many of the greatest weights are kept."""


class Sums(Struct, frozen=True):
    """Of the recorded draws' weights, and of their squares."""

    draws: int = 0
    weights: float = 0.0
    squares: float = 0.0
    greatest: tuple[float, ...] = ()
    """In rising order."""

    def plus(self, draws: int, weights: Array) -> "Sums":
        """With so many more draws, whose weights are these and otherwise zero."""
        squares = self.squares + float(weights @ weights)
        greatest = tuple(np.sort(np.append(self.greatest, weights))[-TAIL:].tolist())
        return Sums(self.draws + draws, self.weights + float(weights.sum()), squares, greatest)


class Estimate(Struct, frozen=True):
    """What is known of a mode."""

    effective_samples: float = 0.0
    r_hat: float = math.nan
    log_evidence: float = math.nan
    log_evidence_error: float = math.nan
    pareto_k: float = math.nan
    heaviest: float = 0.0
    """The greatest weight's share of their sum."""

    @classmethod
    def of_weights(cls, log_weights: Array) -> "Estimate":
        """From weights that add up to the evidence."""
        from scipy.special import logsumexp

        total = float(logsumexp(log_weights))
        effective = math.exp(2 * total - logsumexp(2 * log_weights))
        return cls(effective, math.nan, total, effective**-0.5)

    def meets(self, wanted: int, slack: float = 1.0) -> bool:
        """Whether this is convergence, with the effective samples that are `wanted`.

        A mode that is only a part of what is asked for has a `slack` above 1 in its errors.
        """
        agreed = self.r_hat - 1 < slack * (HIGHEST_R_HAT - 1)
        agreed &= self.log_evidence_error < slack * LARGEST_ERROR
        is_ruled = self.pareto_k > HIGHEST_PARETO_K and self.heaviest > slack**2 * HEAVIEST_SHARE
        return agreed and not is_ruled and self.effective_samples >= wanted


def assess(trace: Trace, sums: Sums, log_unit: float) -> Estimate:
    """Judge a trace, and ln Z by the `sums` of its weights, in units of e^`log_unit`."""
    if len(trace) < 4 * CHAINS:
        return Estimate()
    log_evidence = math.log(sums.weights / sums.draws) + log_unit
    error = math.sqrt(max(sums.squares / sums.weights**2 - 1 / sums.draws, 0))
    tail = np.array(sums.greatest[-1 - int(min(sums.draws / 5, 3 * math.sqrt(sums.draws))) :])
    heaviest = max(sums.greatest, default=0.0) / sums.weights
    return Estimate(*worst_column(trace), log_evidence, error, pareto_k(tail), heaviest)


def pareto_k(tail: Array) -> float:
    """The shape of the generalised Pareto distribution that fits these rising weights.

    It is the estimate of Zhang & Stephens (2009), as Vehtari et al. (2024) use it.
    """
    from scipy.special import softmax

    excess = tail[1:] - tail[:1]
    if len(excess) < 5 or not (quartile := excess[len(excess) // 4]) > 0:
        return math.nan
    grid = np.arange(30 + math.isqrt(len(excess))) + 0.5
    rates = 1 / excess[-1] + (1 - np.sqrt(len(grid) / grid)) / (3 * quartile)
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    rate = rates @ softmax(len(excess) * (np.log(-rates / shapes) - shapes - 1))
    return float(np.log1p(-rate * excess).mean())


def worst_column(trace: Trace) -> tuple[float, float]:
    """The least effective sample size and the greatest R-hat among a trace's columns."""
    columns = (np.nan_to_num(rows[:, :-LEVELS]) for rows in trace.segments())
    pieces = (rows.reshape(CHAINS, -1, rows.shape[1]).swapaxes(0, 1) for rows in columns)
    effective, r_hat = np.swapaxes([convergence(chains) for chains in pieces], 0, 1)
    # It is the segments' correlation times that average, not their effective sizes.
    total = len(effective) / (1 / effective).mean(axis=0)
    # R-hat's excess over 1 falls as the chains lengthen.
    return float(total.min()), float(1 + (r_hat - 1).mean(axis=0).max() / len(r_hat))


def convergence(chains: Array) -> tuple[Array, Array]:
    """The effective sample size and R-hat of each column of shape (draws, chains, columns).

    Both are the bulk, rank-normalised, split-chain forms of Vehtari et al. (2021).
    """
    length = len(chains) // 2
    scores = _normal_scores(np.concatenate([chains[:length], chains[-length:]], axis=1))
    count = length * scores.shape[1]
    spectrum = np.fft.rfft(scores - scores.mean(axis=0), 2 * length, axis=0)
    autocovariance = np.fft.irfft((abs(spectrum) ** 2).mean(axis=1), axis=0)[:length] / length
    within = autocovariance[0] * length / (length - 1) + 1e-12
    total = autocovariance[0] + scores.mean(axis=0).var(axis=0, ddof=1) + 1e-12
    correlation = 1 - (within - autocovariance) / total
    correlation[0] = 1
    # Geyer's rule: pairs of lags are positive and falling, and whatever is not is noise.
    pairs = correlation[: length - 1 : 2] + correlation[1::2]
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum(axis=0) - 1
    constant = (chains == chains[0, 0]).all(axis=(0, 1))
    return np.where(constant, count, count / np.maximum(time, 1)), np.sqrt(total / within)


def _normal_scores(chains: Array) -> Array:
    from scipy.special import ndtri
    from scipy.stats import rankdata

    ranks = rankdata(chains.reshape(-1, chains.shape[-1]), axis=0)
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(chains.shape)
