"""The chi-square test of independence between the rows of a trace."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from corrlib._checks import whole_number
from corrlib._jit import jit
from corrlib._table import as_table
from corrlib._types import Floats, Ints, TraceLike
from corrlib.errors import CorrlibError

_LEAST_EXPECTED = 5
_MOST_TABLES = 100_000


@dataclass(frozen=True, eq=False)
class IndependenceResult:
    """``statistic`` is the mean Q of all pairs, and ``pvalue`` tests them all at once.

    ``pairs`` has a row for each ``lag`` and each ``earlier`` and ``later`` column, with its own
    ``statistic``, ``degrees_of_freedom`` and ``pvalue``.
    """

    statistic: float
    pvalue: float
    pairs: pd.DataFrame = field(repr=False)


def independence_test(
    trace: TraceLike, lags: int = 3, *, cells: int | None = None
) -> IndependenceResult:
    """Q = n (Σ N[u, v]² / (N[u, •] N[•, v]) - 1) for each pair (X_i[t], X_j[t + h]), h = 1..lags.

    Each column is cut into ``cells`` equally full cells: six, or fewer if a count of under five
    would be expected. Only the order of the values matters, so no moment need exist (Nassaj 2010,
    Eqs. 4.6 to 4.8). The p-value is the least of the pairs' times their number (Bonferroni), which
    holds however the columns of one row depend on each other.
    """
    from scipy.special import chdtrc

    table = as_table(trace)
    count = len(table.columns)
    lags = whole_number("lags", lags, 1, max(1, _MOST_TABLES // count**2))
    cells = choose_cells(int((table.positions >= lags).sum()), cells)
    codes = cell_codes(table.values, cells)
    statistics, freedom = chi_squares(codes, table.positions, 1, lags, cells)
    pvalues = np.where(freedom > 0, chdtrc(np.maximum(freedom, 1), statistics), 1.0)
    names = np.array([column.name for column in table.columns], dtype=object)
    lag, earlier, later = np.indices(statistics.shape).reshape(3, -1)
    pairs = pd.DataFrame(
        {
            "lag": lag + 1,
            "earlier": names[earlier],
            "later": names[later],
            "statistic": statistics.ravel(),
            "degrees_of_freedom": freedom.ravel(),
            "pvalue": pvalues.ravel(),
        }
    )
    overall = min(1.0, float(pvalues.min()) * max(1, int(np.count_nonzero(freedom))))
    return IndependenceResult(float(statistics.mean()), overall, pairs)


def choose_cells(pairs: int, cells: int | None) -> int:
    """The cells a side for a table of ``pairs`` pairs, so that five are expected in each."""
    most = min(int((pairs / _LEAST_EXPECTED) ** 0.5), 100)
    if most < 2:
        raise CorrlibError(
            f"only {pairs} rows have a predecessor at the longest lag, and a test of independence "
            f"needs {4 * _LEAST_EXPECTED}; give a longer trace or fewer lags"
        )
    return min(6, most) if cells is None else whole_number("cells", cells, 2, most)


def cell_codes(values: Floats, cells: int) -> np.ndarray:
    """The equal-frequency cell of each value, a column at a time. Ties follow their mid-rank."""
    return _cell_codes(np.ascontiguousarray(values), np.sort(values, axis=1), cells)


@jit
def _cell_codes(values: Floats, ordered: Floats, cells: int) -> np.ndarray:
    count, n = values.shape
    codes = np.zeros((count, n), dtype=np.uint8)
    for d in range(count):
        for k in range(1, cells):
            place = k * n // cells
            cut = ordered[d, place]
            first = last = place
            while first > 0 and ordered[d, first - 1] == cut:
                first -= 1
            while last < n - 1 and ordered[d, last + 1] == cut:
                last += 1
            if first + last < 2 * place:
                cut = np.nextafter(cut, np.inf)
            for t in range(n):
                codes[d, t] += values[d, t] >= cut
    return codes


@jit
def chi_squares(
    codes: np.ndarray, positions: Ints, first: int, last: int, cells: int
) -> tuple[Floats, Ints]:
    """Q and its degrees of freedom, as ``[h - first, i, j]``; empty cells count for nothing."""
    count, n = codes.shape
    lags = last + 1 - first
    statistics = np.zeros((lags, count, count))
    freedom = np.zeros((lags, count, count), dtype=np.int64)
    for k, i, j in np.ndindex(lags, count, count):
        h = first + k
        counts = np.zeros((cells, cells), dtype=np.int64)
        earlier, later, place = codes[i], codes[j, h:], positions[h:]
        for t in range(n - h):
            counts[earlier[t], later[t]] += place[t] >= h
        across, down = np.zeros(cells), np.zeros(cells)
        for u, v in np.ndindex(cells, cells):
            across[u] += counts[u, v]
            down[v] += counts[u, v]
        total, pairs, rows, columns = 0.0, 0.0, 0, 0
        for u in range(cells):
            pairs += across[u]
            rows += across[u] > 0
            columns += down[u] > 0
            for v in range(cells):
                if counts[u, v]:
                    total += counts[u, v] ** 2 / (across[u] * down[v])
        statistics[k, i, j] = max(0.0, pairs * (total - 1.0))
        freedom[k, i, j] = max(rows - 1, 0) * max(columns - 1, 0)
    return statistics, freedom
