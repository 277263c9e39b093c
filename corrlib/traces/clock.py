"""Which column holds the timestamps, and their exact ticks."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyarrow as pa

from corrlib._types import Floats, Ints
from corrlib._vocabulary import UNITS, time_rank, unit_in
from corrlib.errors import CorrlibError
from corrlib.traces import dates
from corrlib.traces.fields import Field
from corrlib.traces.numbers import as_ticks
from corrlib.traces.source import Reading, counted, listed, option

_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass
class Clock:
    """Time = ``ticks`` * ``tick`` seconds, in the rows that are ``known``."""

    ticks: np.ndarray
    known: np.ndarray
    tick: Fraction
    spelling: str

    def seconds(self, steps: np.ndarray) -> Floats:
        """One rounding for each, so that the same gap is the same float in any unit."""
        return steps * float(self.tick.numerator) / float(self.tick.denominator)


def steps_within(values: np.ndarray, groups: Ints | None) -> np.ndarray:
    """The differences between finite values that follow each other in their group."""
    finite = np.isfinite(values)
    values = values[finite].astype(np.float64 if values.dtype.kind == "f" else np.int64)
    if groups is None:
        return np.diff(values)
    order = np.argsort(groups[finite], kind="stable")
    return np.diff(values[order])[np.diff(groups[finite][order]) == 0]


def counts_rows(field: Field, groups: Ints | None) -> bool:
    """Whether a column goes 1, 2, 3, ..."""
    if field.kind != "number" or field.values.dtype.kind not in "iu":
        return False
    steps = steps_within(field.values, groups)
    return len(steps) >= 3 and bool((steps == 1).all())


def only_rises(field: Field) -> bool:
    """Whether whole numbers never fall, as the numbers of jobs, users or days do."""
    if field.kind != "number" or field.values.dtype.kind not in "iu" or len(field.values) < 10:
        return False
    steps = steps_within(field.values, None)
    return bool((steps >= 0).all() and np.count_nonzero(steps) >= 2)


def timestamps(fields: list[Field], groups: Ints | None, reading: Reading) -> list[Field]:
    """The columns that hold points in time, by their cells, their names and their order."""
    found = [field for field in fields if is_time(field, groups, sort=reading.sort)]
    if found:
        return found
    # No name says so. Then an epoch time counts anywhere, a counter never, and under
    # another name only a first column of fractions.
    named = any(field.is_named for field in fields)
    unknown = [f for f in fields if f.kind in ("number", "clock") and f.meaning == "unknown"]
    for field in unknown:
        if _epoch_unit(field.values) or field.kind == "clock":
            possible = True
        elif named:
            possible = field is fields[0] and field.is_named and len(fields) > 1
            possible = possible and field.values.dtype.kind == "f"
        else:
            possible = not counts_rows(field, groups)
        if possible and _in_order(field, groups, least=10 if field.is_named else 4):
            found.append(field)
    sure = [f for f in found if _drifts(f.values) or (steps_within(f.values, groups) >= 0).all()]
    return sure or found[:1]  # beside a time, a sawtooth is a measure


def is_time(field: Field, groups: Ints | None, *, sort: bool) -> bool:
    """Whether a column holds dates, or is named like a time and behaves like one."""
    if field.kind == "date":
        return True
    if field.kind == "text":  # to be refused, rather than modelled as labels or left out
        worded = any(sum(map(str.isdigit, cell)) < 4 for cell in field.sample[:3])
        return field.meaning in ("stamp", "time") and not worded and not field.is_labels
    if field.kind not in ("number", "clock") or field.meaning not in ("stamp", "time"):
        return False
    if field.meaning == "stamp" or _epoch_unit(field.values) or _drifts(field.values):
        return True
    if time_rank(field.name):
        return _in_order(field, groups, least=3)
    steps = steps_within(field.values, groups)
    ups, downs = (steps > 0).sum(), (steps < 0).sum()
    return sort or ups >= 2.5 * downs or _in_order(field, groups, least=1)


def _drifts(values: np.ndarray) -> bool:
    """Whether values rise on the whole, as the times do in a log of work that overlaps."""
    values = values[np.isfinite(values)]
    parts = [np.median(part) for part in np.array_split(values, 8)] if len(values) >= 24 else [0, 0]
    return bool((np.diff(parts) > 0).all())


def _in_order(field: Field, groups: Ints | None, least: int) -> bool:
    """Whether values only rise, or nearly all go one way: far more than chance would have it."""
    steps = steps_within(field.values, groups)
    ups, downs = int((steps > 0).sum()), int((steps < 0).sum())
    if not downs:
        return ups >= least
    return max(ups, downs) >= 9 * min(ups, downs) and ups + downs >= 10


def choose(candidates: list[Field]) -> Field:
    """The arrivals among several columns of timestamps."""

    def rank(field: Field) -> tuple[bool, int, bool]:
        days_only = field.kind == "date" and not any(":" in cell for cell in field.sample)
        return field.kind == "text", time_rank(field.name), days_only

    lowest = min(map(rank, candidates))
    best = [field for field in candidates if rank(field) == lowest]
    if len(best) > 1 and best[0].is_named:
        raise CorrlibError(
            f"the columns {listed([field.name for field in best])} all look like timestamps; "
            f"name the one of the arrivals with {option('time')}"
        )
    return best[0]


def read_clock(field: Field, groups: Ints | None, reading: Reading) -> Clock:
    """The times in ``field``."""
    if field.kind == "number":
        clock = _from_numbers(field, reading)
    elif field.kind == "clock":
        clock = _from_times_of_day(field, groups, reading)
    elif field.kind == "date":
        clock = _from_dates(field, reading)
    else:
        found = "no values" if field.kind == "empty" else field.cell(0)
        raise CorrlibError(
            f"{field} has {found}, which is no time that corrlib knows; spell times like "
            f"2024-01-31 12:00:00 or as numbers, or give {option('time', 'none')}"
        )
    field.refuse_unread(~clock.known, "a time like the others")
    return clock


def _epoch_unit(values: np.ndarray) -> str | None:
    values = values[np.isfinite(values)]
    if len(values):
        low, high = np.quantile(values[:: 1 + len(values) // 1000], [0.1, 0.9], method="nearest")
        for unit in ("s", "ms", "us", "ns"):
            per_second = UNITS[unit][1].denominator
            if _EPOCH_SECONDS[0] * per_second <= low and high <= _EPOCH_SECONDS[1] * per_second:
                return unit
    return None


def _from_numbers(field: Field, reading: Reading) -> Clock:
    values = field.values
    known = np.isfinite(values)
    said = unit_in(field.unit) or (unit_in(field.name) if field.is_named else None)
    said = "s" if pa.types.is_duration(field.cells.type) else reading.time_unit or said
    epoch = None if said else _epoch_unit(values)
    word, tick = UNITS[said or epoch or "s"]
    spelling = f"{word} since 1970, by their size" if epoch else word
    if not said and not epoch:
        spelling = "numbers, taken to be seconds (--time-unit says otherwise)"
        if values.dtype.kind == "f" and 36526 < np.nanmin(values) <= np.nanmax(values) < 51136:
            reading.warn(  # the years 2000 to 2039
                f"{field} may hold a spreadsheet's days instead of seconds; "
                f"give {option('time_unit', 'd')} or s"
            )
    if not known.any():
        return Clock(values, known, tick, spelling)
    cells = field.spelled if known.all() else field.spelled.filter(pa.array(known))
    wide = np.float64 if values.dtype.kind == "f" else np.int64
    found, decimals = as_ticks(cells, values[known].astype(wide))
    ticks = np.zeros(len(values), found.dtype)
    ticks[known] = found
    return Clock(ticks, known, tick / 10**decimals, spelling)


def _from_times_of_day(field: Field, groups: Ints | None, reading: Reading) -> Clock:
    ticks = dates.parse_clocks(field.present)
    known = ticks != dates.UNREAD
    rows = np.flatnonzero(known)
    if groups is not None:
        rows = rows[np.argsort(groups[rows], kind="stable")]
    midnights = np.diff(ticks[rows]) < -dates.DAY // 2
    if groups is not None:
        midnights &= np.diff(groups[rows]) == 0
    spelling = "hours:minutes:seconds" if field.sample[0].count(":") > 1 else "hours:minutes"
    if midnights.any() and not reading.sort:
        ticks[rows[1:]] += np.cumsum(midnights) * dates.DAY
        spelling += f", passing midnight {counted(midnights.sum(), 'time')}"
    return Clock(ticks, known, UNITS["ns"][1], spelling)


def _from_dates(field: Field, reading: Reading) -> Clock:
    if not field.is_text:
        ticks = field.cells.cast(pa.int64()).fill_null(dates.UNREAD).to_numpy()
        return Clock(ticks, ticks != dates.UNREAD, UNITS[field.cells.type.unit][1], "timestamps")
    readings = dates.parse_dates(field.present, reading.date_order)
    (order, ticks), *others = readings.items()
    known = ticks != dates.UNREAD
    for other, theirs in others:
        differs = np.flatnonzero(np.diff(ticks[known]) != np.diff(theirs[known]))
        if len(differs):
            raise CorrlibError(
                f"{field} has {field.cell(np.flatnonzero(known)[differs[0] + 1])}, which may be "
                f"{_ORDERS[order]} or {_ORDERS[other]}; "
                f"give {option('date_order', order)} or {other}"
            )
    spelling = "dates" if others or not order else f"dates, {_ORDERS[order]}"
    return Clock(ticks, known, UNITS["ns"][1], spelling)
