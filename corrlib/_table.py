"""The checked numeric form of a trace that models and diagnostics work on."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from corrlib._checks import MAX_COLUMNS
from corrlib._column import Column, default_names, encode_column
from corrlib._types import Floats, Ints, TraceLike
from corrlib.errors import CorrlibError

_GAP_NAME = re.compile(r"inter.?arrival|(^|[^a-z])(gaps?|iats?)([^a-z]|$)", re.IGNORECASE)
_MOST_SCALE = 1e120
_WORK_NAME = re.compile(
    r"size|bytes|length|^len$|work|service|run.?time|duration|elapsed", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Table:
    """Finite float64 values, a row of ``values`` per column, with categories as their codes.

    Sequence ``k`` is ``values[:, bounds[k]:bounds[k + 1]]``.
    """

    columns: tuple[Column, ...]
    values: Floats
    bounds: Ints

    def __len__(self) -> int:
        return self.values.shape[1]

    @property
    def sequences(self) -> list[Floats]:
        """A ``(columns, rows)`` view per independent sequence."""
        return [self.values[:, a:b] for a, b in pairwise(self.bounds)]

    @cached_property
    def positions(self) -> Ints:
        """Each row's place in its sequence: ``positions >= h`` marks rows that have a lag h."""
        return np.arange(len(self)) - np.repeat(self.bounds[:-1], np.diff(self.bounds))

    def pair_counts(self, lags: int) -> Ints:
        """How many rows have a predecessor h = 0, ..., ``lags`` rows back in their sequence."""
        lengths, counts = np.unique(np.diff(self.bounds), return_counts=True)
        return np.maximum(lengths - np.arange(lags + 1)[:, None], 0) @ counts

    def index(self, name: Any) -> int:
        """The place of the column called ``name``."""
        names = [column.name for column in self.columns]
        if name not in names:
            raise CorrlibError(f"there is no column {name!r}; the columns are {names}")
        return names.index(name)

    def select(self, indices: Sequence[int]) -> "Table":
        """The same rows with only these columns."""
        columns = tuple(self.columns[i] for i in indices)
        return Table(columns, self.values[list(indices)], self.bounds)

    def rows(self, start: int, stop: int) -> "Table":
        """These rows, cut at the same boundaries."""
        bounds = np.unique(np.clip(self.bounds, start, stop)) - start
        return Table(self.columns, self.values[:, start:stop], bounds)


def gap_index(columns: Sequence[Column]) -> int | None:
    """The column of interarrival times: one named so, or a lone unnamed non-negative column."""
    usable = [i for i, c in enumerate(columns) if c.nonnegative and not c.is_categorical]
    named = [i for i in usable if _GAP_NAME.search(str(columns[i].name))]
    if named:
        return min(named, key=lambda i: columns[i].name != "interarrival")
    return 0 if usable and len(columns) == 1 and columns[0].name in ("x", 0) else None


def work_index(columns: Sequence[Column], gap: int | None) -> int | None:
    """The column of work: one named like a size, else the first other non-negative one."""
    usable = [
        i
        for i, c in enumerate(columns)
        if i != gap and c.nonnegative and not c.is_categorical and c.dtype.lower()[:4] != "bool"
    ]
    named = [i for i in usable if _WORK_NAME.search(str(columns[i].name))]
    return next(iter(named or usable), None)


def as_table(trace: TraceLike, *, min_rows: int = 1, like: Sequence[Column] | None = None) -> Table:
    """Check a trace and encode it; ``like`` imposes another table's columns and category codes."""
    if isinstance(trace, Table):
        table = trace
    else:
        frames = _frames(trace)
        bounds = np.cumsum([0, *map(len, frames)], dtype=np.int64)
        whole = _pooled(frames)
        if like is not None:
            whole = _aligned(whole, like)
        values = np.empty(whole.shape[::-1])
        columns = []
        for i, (name, series) in enumerate(whole.items()):
            column, values[i] = encode_column(name, series, like[i] if like else None)
            _require_finite(column, values[i], bounds)
            columns.append(column)
        table = Table(tuple(columns), values, np.unique(bounds))
    if len(table) < min_rows:
        raise CorrlibError(
            f"the trace has {len(table)} rows and at least {min_rows} are needed; "
            "give a longer trace, or fit the model iid, which takes any"
        )
    return table


def _frames(trace: TraceLike) -> list[pd.DataFrame]:
    if isinstance(trace, str | bytes) or hasattr(trace, "__fspath__"):
        raise CorrlibError(f"expected a trace, not the text {trace!r}; use read_trace for a file")
    kinds = (pd.DataFrame, pd.Series, np.ndarray, list)
    several = isinstance(trace, list | tuple) and len(trace) and isinstance(trace[0], kinds)
    frames = [_frame(part) for part in (trace if several else [trace])]
    if not any(frame.size for frame in frames):
        raise CorrlibError("the trace is empty")
    return frames


def _frame(part: Any) -> pd.DataFrame:
    if isinstance(part, pd.Series):
        part = part.to_frame("x" if part.name is None else part.name)
    elif isinstance(part, dict) or getattr(getattr(part, "dtype", None), "names", None):
        part = pd.DataFrame(part)
    elif not isinstance(part, pd.DataFrame):
        if np.ndim(part) not in (1, 2):
            raise CorrlibError(
                "a trace is a DataFrame, a Series, an array of one or two dimensions, "
                f"or a list of them, not this {type(part).__name__}"
            )
        part = pd.DataFrame(part)
        part.columns = default_names(part.shape[1])
    if part.shape[1] > MAX_COLUMNS:
        raise CorrlibError(
            f"the trace has {part.shape[1]:,} columns and the limit is {MAX_COLUMNS:,}; "
            "select some, or transpose it if the rows are the series"
        )
    if part.columns.has_duplicates:
        name = part.columns[part.columns.duplicated()][0]
        raise CorrlibError(f"two columns are called {name!r}; rename one")
    return part


def _pooled(frames: list[pd.DataFrame]) -> pd.DataFrame:
    first = frames[0]
    for number, frame in enumerate(frames[1:], 2):
        if set(frame.columns) != set(first.columns):
            raise CorrlibError(
                f"sequence {number} has the columns {list(frame.columns)} but the first has "
                f"{list(first.columns)}; give every sequence the same columns"
            )
    if len(frames) == 1:
        return first
    whole = pd.concat([frame for frame in frames if len(frame)], ignore_index=True)
    for name, dtype in first.dtypes.items():  # concat drops categories that differ
        if dtype == "category" and whole[name].dtype != "category":
            whole[name] = whole[name].astype("category")
    return whole


def _aligned(frame: pd.DataFrame, like: Sequence[Column]) -> pd.DataFrame:
    names = [column.name for column in like]
    if set(names) <= set(frame.columns):
        return frame[names]
    unnamed = default_names(len(names))
    if frame.shape[1] == len(names) and unnamed in (names, list(frame.columns)):
        return frame.set_axis(names, axis=1)
    raise CorrlibError(f"expected the columns {names}, but found {list(frame.columns)}")


def _require_finite(column: Column, values: Floats, bounds: Ints) -> None:
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        sequence = np.searchsorted(bounds, bad[0], side="right") - 1
        where = f"row {bad[0] - bounds[sequence]} (counting from 0)"
        if len(bounds) > 2:
            where += f" of sequence {sequence}"
        what = "a missing value (NaN)" if np.isnan(values[bad[0]]) else "an infinite value"
        raise CorrlibError(
            f"column {column.name!r} has {what} in {where}, {bad.size:,} such in all; "
            "drop or fill those rows, or leave the column out"
        )


def one_column(trace: TraceLike, *, min_rows: int = 1) -> Table:
    """`as_table` for what takes a single column."""
    table = as_table(trace, min_rows=min_rows)
    if len(table.columns) != 1:
        names = [column.name for column in table.columns]
        raise CorrlibError(f"expected one column, but got {names}; select one")
    return table


def require_scale(table: Table) -> None:
    """Refuse a column whose second moments would overflow, or vanish."""
    for column, values in zip(table.columns, table.values, strict=True):
        largest = max(values.max(), -values.min())
        if largest and not 1 / _MOST_SCALE <= largest <= _MOST_SCALE:
            raise CorrlibError(
                f"the largest value of column {column.name!r} has the size {largest:.3g}, which "
                f"must lie between {1 / _MOST_SCALE:g} and {_MOST_SCALE:g}; change its unit"
            )


def per_column(table: Table, name: str, option: Any, default: Any) -> list[Any]:
    """An option's value for each column, from one for all, a list, or a dict by column name."""
    count = len(table.columns)
    if isinstance(option, Mapping):
        chosen = {table.index(column): value for column, value in option.items()}
        return [chosen.get(i, default) for i in range(count)]
    values = list(option) if isinstance(option, list | tuple) else [option] * count
    if len(values) != count:
        raise CorrlibError(f"{name} has {len(values)} entries for {count} columns; give one each")
    return values
