"""Sparse polynomial regression, for the conditionals of a chart."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from likelihood.records import Array

HIGHEST_DEGREE = 4
"""Higher powers follow a ridge better where it is known, and stray from it sooner beyond."""
MOST_TERMS = 130
"""The degree is lowered until a fit chooses among so few, which then takes milliseconds."""
TERM_NATS = 3.5
"""What a term must gain in log-likelihood. The best of a hundred idle terms gains about this."""
COLLINEAR = 1e-11
"""A term of which the chosen ones leave less than this share unexplained is rounding error."""


def monomials(variables: Sequence[int]) -> Array:
    """Terms as rows of column numbers to multiply, by rising degree. Column 0 must hold ones."""
    degrees = range(2, HIGHEST_DEGREE + 1)
    affordable = [n for n in degrees if math.comb(len(variables) + n, n) <= MOST_TERMS]
    terms = list(combinations_with_replacement([0, *variables], max(affordable, default=1)))
    if not affordable:
        terms = [(0, *term) for term in terms] + [(each, each) for each in variables]
    return np.array(terms)


def evaluate(terms: Array, columns: Array) -> Array:
    """The terms' values, shape (terms, n), given the columns as an array of shape (columns, n)."""
    values = columns[terms[:, 0]]
    for factor in terms.T[1:]:
        values *= columns[factor]
    return values


def stepwise(design: Array, values: Array, weights: Array, effective: float, first: int) -> Array:
    """Least-squares coefficients for the rows of `design`, zero for those that do not pay.

    The values are worth `effective` independent ones. Selection starts from the `first` rows, adds
    or drops one at a time by the sweep operator (Goodnight 1979), and always keeps row 0.
    """
    weighted = np.vstack([design, values]) * weights
    gram = weighted @ weighted.T
    norms = np.sqrt(gram.diagonal()) + 1e-300
    gram /= np.outer(norms, norms)
    chosen = np.zeros(len(design), bool)

    def toggle(term: int) -> None:
        pivot, column = gram[term, term], gram[term].copy()
        gram[:] -= np.outer(column, column / pivot)
        gram[term] = gram[:, term] = column / abs(pivot)
        gram[term, term], chosen[term] = -1 / pivot, not chosen[term]

    for term in range(first):
        if gram[term, term] > COLLINEAR:
            toggle(term)
    for _ in range(len(design)):
        pivots, left = gram.diagonal()[:-1], max(gram[-1, -1], COLLINEAR**2)
        usable = chosen | (pivots > COLLINEAR)
        after = left - gram[-1, :-1] ** 2 / np.where(usable, pivots, np.inf)
        gains = effective / 2 * np.log(left / np.maximum(after, COLLINEAR * left))
        gains += np.where(chosen, TERM_NATS, -TERM_NATS)
        gains[0] = 0
        if gains.max() <= 0:
            break
        toggle(int(gains.argmax()))
    coefficients = np.zeros(len(design))
    coefficients[chosen] = np.linalg.lstsq(weighted[:-1][chosen].T, weighted[-1])[0]
    return coefficients
