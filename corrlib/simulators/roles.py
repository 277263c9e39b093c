"""Which column is the gap and which the work, and the check that their values can be used."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from corrlib._column import Column
from corrlib._roles import assign_roles, gap_index, work_index
from corrlib._types import Floats
from corrlib.errors import CorrlibError


def gap_column(columns: Sequence[Column], name: Any, option: str = "gap=") -> str | int:
    """The column called ``name``; by default the one named like gaps, or the only one."""
    default = 0 if len(columns) == 1 else gap_index(columns)
    return _chosen(columns, name, default, "the gaps", option)


def work_column(columns: Sequence[Column], name: Any, gap: str | int, option: str) -> str | int:
    """The column called ``name``; by default the one that the queue diagnostics take as work."""
    default = work_index(assign_roles(columns, gap))
    return _chosen(columns, name, default, "the work", option)


def numbers(series: pd.Series) -> Floats:
    """A column as floats, with durations in seconds."""
    plain = series.dt.total_seconds() if series.dtype.kind == "m" else series
    return plain.to_numpy(dtype=np.float64)


def amounts(series: pd.Series, first_row: int) -> Floats:
    """The `numbers` of gaps or work, whose first has the row number ``first_row``."""
    values = numbers(series)
    bad = np.flatnonzero(~((values >= 0) & (values < np.inf)))
    if bad.size:
        raise unusable(series.name, values[bad[0]], f"row {first_row + bad[0]} (counting from 0)")
    return values


def unusable(name: Any, value: float, where: str) -> CorrlibError:
    """The error for a time or size that no simulator can take."""
    return CorrlibError(
        f"column {name!r} is {value:g} in {where}, and a simulator needs it finite and at least 0; "
        "use a model that keeps it so"
    )


def _chosen(
    columns: Sequence[Column], name: Any, default: int | None, role: str, option: str
) -> str | int:
    names = [column.name for column in columns]
    if name is None:
        if default is None:
            raise CorrlibError(f"none of {names} is known to hold {role}; name it with {option}")
        column = columns[default]
    elif found := [c for c in columns if c.name == name or str(c.name) == name]:
        column = found[0]
    else:
        raise CorrlibError(f"there is no column {name!r}; give {option} one of {names}")
    if column.is_categorical:
        raise CorrlibError(f"column {column.name!r} holds labels; give {option} one with numbers")
    return column.name
