"""Moments and regressions of many histories at once, past their unknown periods."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero, ratio

# With fewer, threads often wait for Python's lock. With more, the working copies get large.
BATCH_CELLS: Final = 400_000


def item_batches(items: Ints, width: int) -> Iterator[Ints]:
    """The items in pieces small enough for their working copies not to matter."""
    size = max(BATCH_CELLS // max(width, 1), 1)
    return (items[start : start + size] for start in range(0, len(items), size))


def count_by_row(marked: Bools) -> Ints:
    """As `sum`, which is several times slower as it first widens each mark to a number."""
    return np.asarray(np.bitwise_count(np.packbits(marked, axis=1)).sum(axis=1, dtype=np.int64))


def known_periods(history: Floats) -> Ints:
    return np.asarray(history.shape[1] - count_by_row(np.isnan(history)))


def whole_numbers(history: Floats) -> Bools:
    whole: Bools = ~np.asarray((np.floor(history) < history).any(axis=1))
    # Converting units leaves rounding errors.
    others = history[~whole]
    whole[~whole] = ~(np.abs(others - np.rint(others)) > 1e-9 * others).any(axis=1)
    return whole


def means(history: Floats) -> Floats:
    total = history.sum(axis=1)
    if np.isnan(total).any():
        return ratio(known_or_zero(history).sum(axis=1), known_periods(history))
    return np.asarray(total / max(history.shape[1], 1))


def deviations(history: Floats) -> Floats:
    """Each period less its item's mean; 0 where unknown."""
    mean = means(history)[:, None]
    deviation = known_or_zero(history - mean)
    # A constant 0.1 must not vary by its rounding errors.
    deviation[sum_of_squares(deviation) <= history.shape[1] * (1e-12 * mean[:, 0]) ** 2] = 0.0
    return deviation


def sum_of_products(these: Floats, those: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", these, those))


def sum_of_squares(rows: Floats) -> Floats:
    return sum_of_products(rows, rows)


def sample_std(history: Floats) -> Floats:
    return np.sqrt(ratio(sum_of_squares(deviations(history)), known_periods(history) - 1))


def autocorrelation(deviation: Floats) -> Floats:
    """Between each period and the next."""
    return ratio(_lagged_products(deviation), sum_of_squares(deviation))


def _lagged_products(rows: Floats) -> Floats:
    return sum_of_products(rows[:, 1:], rows[:, :-1])


def indicators(labels: Ints) -> Floats:
    """A column for each distinct label."""
    return np.asarray(labels[:, None] == np.unique(labels), dtype=np.float64)


def orthonormal(terms: Floats) -> Floats:
    """A basis for all that the terms can describe, except a constant."""
    return _orthonormal(terms.tobytes(), terms.shape)


@lru_cache(64)  # every batch of histories asks for the same
def _orthonormal(cells: bytes, shape: tuple[int, ...]) -> Floats:
    terms = np.frombuffer(cells).reshape(shape)
    directions, sizes, _ = np.linalg.svd(terms - terms.mean(axis=0), full_matrices=False)
    return np.asarray(directions[:, sizes > 1e-9])


def residual(deviation: Floats, terms: Floats) -> Floats:
    """What the terms do not explain."""
    basis = orthonormal(terms)
    rest: Floats = np.dot(deviation @ basis, -basis.T)
    rest += deviation
    return rest


@dataclass(frozen=True)
class Regression:
    """What a regression finds in each history."""

    variance: Floats  # beyond what noise alone would seem to explain
    share: Floats  # that, of the whole variance
    p_value: Floats


def effect(deviation: Floats, known: Ints, terms: Floats, *, persistent_noise: bool = False) -> Regression:
    """Regress on `terms` (periods by terms) with an F test.

    With `persistent_noise` the test allows for autocorrelated residuals, whose slow swings would
    otherwise pass for a trend or a season.
    """
    basis = orthonormal(terms)
    rank = max(basis.shape[1], 1)
    weights = deviation @ basis
    explained, total, freedom = sum_of_squares(weights), sum_of_squares(deviation), known - 1 - rank
    unexplained = np.maximum(total - explained, 1e-12 * total)
    noise = ratio(unexplained, freedom)
    real = explained - rank * noise
    if persistent_noise:
        # The sum of each residual times the next, without working them out.
        beside = np.pad(basis[1:], ((0, 1), (0, 0))) + np.pad(basis[:-1], ((1, 0), (0, 0)))
        crossed = weights * (weights @ (basis[1:].T @ basis[:-1]) - deviation @ beside)
        lagged = _lagged_products(deviation) + crossed.sum(axis=1)
        persistence = np.clip(ratio(lagged, unexplained), 0.0, 0.99)
        noise *= (1 + persistence) / (1 - persistence)
    p_value = special.fdtrc(rank, np.maximum(freedom, 1), ratio(explained / rank, noise))
    return Regression(ratio(real, known), ratio(real, total), np.asarray(p_value, dtype=np.float64))
