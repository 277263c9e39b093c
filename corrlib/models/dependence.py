"""Dependence from row to row: how a fit measures it, and the warning when a model misses it."""

import warnings
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from corrlib._table import Table
from corrlib._types import Floats
from corrlib.diagnostics.correlation import mid_ranks
from corrlib.errors import CorrlibError, FidelityWarning
from corrlib.models.base import Model

MOST_LAGS = 10_000
_CHECKED_ROWS = 20_000
_CHECKED_VALUES = 1 << 20
_FEWEST_PAIRS = 20


class Correlated(Model):
    """A model that knows its correlations."""

    @abstractmethod
    def correlations(self, lags: int = 5) -> Floats:
        """R[h, i, j] = corr(X_i[t], X_j[t + h]) for h = 0, ..., ``lags``."""

    def autocorrelation(self, lags: int = 20) -> Floats:
        """`correlations` of a model with one column, as a vector."""
        if len(self.columns) != 1:
            raise CorrlibError(f"the model has {len(self.columns)} columns; use correlations(lags)")
        return self.correlations(lags)[:, 0, 0]


def predictability(earlier: Floats, later: Floats) -> float:
    """√τ of Goodman and Kruskal: how far a category's code tells the later one, from 0 to 1.

    If a category is kept with probability p and else drawn anew, it is p. No pair is used to
    predict itself, so many rare categories do not pass for dependence.
    """
    first, second = earlier.astype(np.int64), later.astype(np.int64)
    size = second.max() + 1
    pairs, counts = np.unique(first * size + second, return_counts=True)
    others = np.maximum(np.bincount(first)[pairs // size] - 1, 1)
    agreeing = (counts * (counts - 1.0) / others).sum() / len(first)
    chance = np.square(np.bincount(second) / len(second)).sum()
    return float(np.sqrt(max(0.0, agreeing - chance) / (1 - chance))) if chance < 1 else 0.0


def warn_of_lost_order(table: Table, generate: Callable[[int], Floats], family: str) -> None:
    """Name the column whose lag-1 dependence the generated rows miss most, if they clearly do.

    Ranks and categories show what Pearson's correlation hides: one outlier sends it to zero, and
    it reads a category's code as a quantity.
    """
    head = table.rows(0, min(len(table), 5 * _CHECKED_ROWS))
    later = np.flatnonzero(head.positions > 0)
    if len(later) < _FEWEST_PAIRS:
        return
    made = generate(min(_CHECKED_ROWS, _CHECKED_VALUES // len(table.columns)))
    worst, text = 3 / np.sqrt(min(len(later), made.shape[1])), None
    for column, x, y in zip(table.columns, head.values, made, strict=True):
        y = np.rint(y) if column.is_integer else y
        nominal = column.is_categorical and not column.ordered
        measure = predictability if nominal else _rank_correlation
        real, kept = measure(x[later - 1], x[later]), measure(y[:-1], y[1:])
        excess = real - kept - 0.1 if nominal else abs(real - kept) - max(0.1, abs(real) / 4)
        if excess > worst:
            what = "predictability" if nominal else "rank correlation"
            worst = excess
            text = (
                f"the lag-1 {what} of column {column.name!r} is {real:.2f} in the trace but "
                f"{kept:z.2f} in the {family} model"
            )
    if text:
        remedy = "fit fewer columns or pool rare categories" if family == "copula" else "try copula"
        warnings.warn(f"{text}; {remedy}", FidelityWarning, stacklevel=3)


def _rank_correlation(earlier: Floats, later: Floats) -> float:
    if not np.ptp(earlier) or not np.ptp(later):
        return 0.0
    return float(np.corrcoef(mid_ranks(earlier), mid_ranks(later))[0, 1])
