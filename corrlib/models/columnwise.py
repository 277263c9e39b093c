"""What the families that model each column apart have in common."""

import warnings
from typing import Any

import numpy as np

from corrlib._table import Table
from corrlib._types import Floats
from corrlib.diagnostics.correlation import correlations
from corrlib.errors import CorrlibError, FidelityWarning

_LEAST_WORTH_A_WARNING = 0.1


def per_column(name: str, value: Any, count: int) -> Floats:
    """``value``, one number for all columns or one for each, as a vector."""
    try:
        values = np.broadcast_to(np.asarray(value, dtype=np.float64), (count,))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        wanted = "a finite number" + (f", or {count} of them" if count > 1 else "")
        raise CorrlibError(f"{name} must be {wanted}, not {value!r}")
    return values


def on_diagonal(autocorrelations: Floats) -> Floats:
    """R[h, i, j] of independent columns, from ``autocorrelations[h, i]``."""
    return autocorrelations[:, :, None] * np.eye(autocorrelations.shape[1])


def is_real(correlation: float, table: Table) -> bool:
    """Whether a measured correlation is both beyond chance and large enough to matter."""
    return abs(correlation) > max(_LEAST_WORTH_A_WARNING, 4 / np.sqrt(len(table)))


def warn_of_cross_correlation(table: Table, family: str) -> None:
    """Name the strongest rank correlation between two columns, at lag 0 or 1, if it is real."""
    if len(table.columns) == 1:
        return
    head = table.rows(0, 200_000)
    matrices = correlations(head, min(1, np.diff(head.bounds).max() - 1), method="spearman")
    matrices = matrices * (1 - np.eye(len(table.columns)))
    lag, i, j = np.unravel_index(abs(matrices).argmax(), matrices.shape)
    if is_real(matrices[lag, i, j], head):
        warnings.warn(
            f"{family} models each column apart, and drops the rank correlation of "
            f"{matrices[lag, i, j]:.2f} between {table.columns[i].name!r} and "
            f"{table.columns[j].name!r} at lag {lag}; varta, copula and multiscale keep it",
            FidelityWarning,
            stacklevel=3,
        )
