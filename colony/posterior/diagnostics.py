"""What chains are worth: effective sample size, R-hat and the evidence."""

import math

import numpy as np
from msgspec import Struct

from colony.posterior.chains import Chains
from colony.posterior.mixture import log_sum
from likelihood.records import Array

HIGHEST_R_HAT, LARGEST_ERROR = 1.05, 0.1


class Estimate(Struct, frozen=True):
    """What a trace shows."""

    effective_samples: float = 0.0
    r_hat: float = math.nan
    log_evidence: float = math.nan
    log_evidence_error: float = math.nan

    def meets(self, wanted: int) -> bool:
        agreed = self.r_hat < HIGHEST_R_HAT and self.log_evidence_error < LARGEST_ERROR
        return agreed and self.effective_samples >= wanted


def assess(chains: Chains) -> Estimate:
    """Judge a trace by its worst column: a parameter, or the log posterior."""
    if not len(chains.trace):
        return Estimate()
    effective, r_hat = convergence(chains.trace[..., :-1])
    log_evidence, error = bridge(chains.trace[..., -1], chains.draw_ratios)
    return Estimate(float(effective.min()), float(r_hat.max()), log_evidence, error)


def convergence(chains: Array) -> tuple[Array, Array]:
    """The effective sample size and R-hat of each column of shape (sweeps, walkers, columns).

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

    columns = chains.reshape(-1, chains.shape[-1]).T
    ranks = np.empty(columns.shape)
    for row, column in zip(ranks, columns, strict=True):
        _, which, ties = np.unique(column, return_inverse=True, return_counts=True)
        row[:] = (ties.cumsum() - (ties - 1) / 2)[which]
    return ndtri((ranks.T - 3 / 8) / (columns.shape[1] + 1 / 4)).reshape(chains.shape)


def bridge(chain_ratios: Array, draw_ratios: Array) -> tuple[float, float]:
    """ln Z and its standard error, by the optimal bridge of Meng & Wong (1996).

    Both arguments are ln(posterior / proposal): along chains, shape (sweeps, walkers), and at
    independent draws from the proposal. Unlike their plain mean, the bridge has a finite variance
    whatever the tails.
    """
    if not np.isfinite(draw_ratios).any():
        return float(np.median(chain_ratios)), np.inf
    effective = convergence(chain_ratios[..., None])[0][0]
    log_odds = np.log(effective / len(draw_ratios))
    log_evidence = np.median(chain_ratios)
    for _ in range(100):
        draws = -np.logaddexp(log_odds, log_evidence - draw_ratios)
        chains = -np.logaddexp(0, log_odds + chain_ratios.ravel() - log_evidence)
        change = log_sum(draws) - log_sum(chains) + np.log(len(chains) / len(draws))
        log_evidence += change
        if abs(change) < 1e-5:
            break

    def relative_variance(logs: Array) -> float:
        terms = np.exp(logs - logs.max())
        return terms.var() / terms.mean() ** 2

    variance = relative_variance(draws) / len(draws) + relative_variance(chains) / effective
    return float(log_evidence), float(np.sqrt(variance))
