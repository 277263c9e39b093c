"""Finding the gaps in a trace."""

import warnings
from typing import Any

import numpy as np

from corrlib._table import Table, gap_index, require_scale
from corrlib._types import Floats
from corrlib.errors import CorrlibError, RepairWarning
from corrlib.models.arrivals.grid import spread_ties


def find_gaps(table: Table, name: Any) -> int:
    """The column called ``name``, or named like gaps, or else the first that could hold them."""
    if name is not None:
        return table.index(name)
    found = gap_index(table.columns)
    if found is not None:
        return found
    usable = (
        i
        for i, column in enumerate(table.columns)
        if column.nonnegative and not column.is_categorical and table.values[i].any()
    )
    return next(usable, 0)


def positive_gaps(table: Table, index: int, *, warn: bool) -> Floats:
    """The gaps, with ties spread over a tick of the clock."""
    column, gaps = table.columns[index], table.values[index]
    if column.is_categorical or gaps.min() < 0 or not gaps.any():
        what = "only zeros" if not gaps.any() else f"a negative value in row {(gaps < 0).argmax()}"
        raise CorrlibError(
            f"column {column.name!r} cannot be the gaps between arrivals, as it holds "
            f"{'categories' if column.is_categorical else what}; name another with gap=, or "
            "choose another model"
        )
    require_scale(table.select([index]))
    zeros = np.count_nonzero(gaps == 0)
    if warn and zeros:
        warnings.warn(
            f"column {column.name!r} is zero in {zeros:,} of {len(gaps):,} rows, which an arrival "
            "process cannot fit, so arrivals at one time were spread over the least positive gap, "
            f"{gaps[gaps > 0].min():g}; the markov model keeps zeros as they are",
            RepairWarning,
            stacklevel=3,
        )
    return spread_ties(gaps, table.bounds)
