"""The rows and columns of the result, with their roles recorded on them."""

from itertools import pairwise

import numpy as np
import pandas as pd

from corrlib._column import Column
from corrlib._record import record_roles
from corrlib._roles import Roles, assign_roles, roles_of
from corrlib._types import Floats, Ints, Name
from corrlib._vocabulary import DIFFERENCE, UNITS, unit_called, work_rank
from corrlib.errors import CorrlibError
from corrlib.traces.columns.clocks import Clock, Rows
from corrlib.traces.columns.fields import Field
from corrlib.traces.options import GAPS, Reading
from corrlib.traces.roles.blanks import tell_of_dropped, usable_rows
from corrlib.traces.roles.modelled import Plan
from corrlib.traces.roles.order import RESTART, Timeline
from corrlib.traces.roles.overview import overview_of_counts, overview_of_events
from corrlib.traces.roles.sense import check_gaps
from corrlib.traces.wording import counted, listed, option

TIME = "time"
Values = dict[Field, np.ndarray | pd.Categorical]


def build_frames(plan: Plan, reading: Reading) -> tuple[list[pd.DataFrame], str]:
    """A frame for each sequence, and the line that sums them up."""
    time, groups, counts = plan.time, plan.groups, plan.named.get("counts")
    by_restarts = reading.group == RESTART and not plan.group
    if not time and (by_restarts or (reading.clock and not counts)):
        raise CorrlibError(f"no column is taken for timestamps; name one with {option('time')}")

    # 1. The values, and the rows that can be placed in time.
    values = {f: _values(f, f in plan.named.values()) for f in plan.kept if f is not time}
    own_gaps = None if time or counts else _called(_roles(values, plan)[0].gap, values)
    lacking = {f: ~np.isfinite(v) for f, v in values.items() if v.dtype.kind == "f"}
    clock = plan.times.clock_of_arrivals(time) if time else None
    placed = {time: ~clock.known} if time and clock else {}
    rows = usable_rows(placed | lacking, time or own_gaps or counts, reading)
    if not isinstance(rows, slice) and reading.missing == "drop" and not counts:
        tell_of_dropped(rows, clock, own_gaps, reading)

    # 2. Their order: by sequence, and then by time.
    if groups is not None:
        rows = np.arange(len(groups))[rows]
        rows = rows[np.argsort(groups[rows], kind="stable")]
    if time and clock:
        others = [field for field in plan.times.fields if field is not time]
        ends = [other for field, other in plan.times.clocks.items() if field is not time]
        line = Timeline(time, clock, rows, groups, others, ends)
        line.put_in_order(by_restarts)
        rows, groups, clock = line.rows, line.groups, line.clock
        reading.note(f"{time} is the time: {clock.spelling}")
        if clock.doubt:
            reading.doubt(clock.doubt)
    elif reading.sort or (reading.time_unit and not own_gaps):
        reading.warn("there are no timestamps, so sort and time_unit have no effect")

    # 3. The frames.
    if counts:
        return _counts(counts, clock, rows, groups)
    return _events(plan, values, clock, rows, groups, reading)


def _events(
    plan: Plan,
    values: Values,
    clock: Clock | None,
    rows: Rows,
    groups: Ints | None,
    reading: Reading,
) -> tuple[list[pd.DataFrame], str]:
    time, source = plan.time, plan.kept[0].source
    firsts = _firsts(rows, groups)
    events, leading, gaps = rows, {}, None
    starts: list[pd.Timestamp | None] = [None] * len(firsts)
    if time and clock:
        gaps = clock.seconds(np.diff(clock.ticks[rows]))
        later: Rows = slice(1, None)
        if not isinstance(rows, slice):
            gaps, later = np.delete(gaps, firsts[1:] - 1), np.delete(rows, firsts)
        if reading.columns is None:
            values = _without_twins(values, plan, gaps, later)
        if clock.is_dated and not clock.unsure_of_day:
            starts = list(pd.to_datetime(_wall(time, clock, _numbers(rows, firsts))))
        if reading.clock:
            rows, leading = _by_the_wall(time, clock, rows, groups)
        else:
            rows, leading = later, {GAPS: gaps}
            _tell_of_gaps(time, len(gaps), groups is not None)
    roles, units = _roles(values, plan)
    _tell_of_units(values, roles)

    origin = time
    if gaps is None and (origin := _called(roles.gap, values)):
        gaps = values[origin][rows] * float(UNITS[roles.gap_unit or "s"][1])
    if origin and gaps is not None:
        whole = [f.name for f in values if f.kind == "number" and f.is_whole and not f.is_codes]
        at = later if time else rows
        check_gaps(gaps, origin, lambda i: source.where(_numbers(at, i)), whole if time else None)

    columns = {}
    for field in plan.kept:
        if field is time:
            columns |= leading
        elif field in values:
            name = field.name + "_2" * (field.name in leading)
            columns[name] = _narrowed(field, values[field][rows])
    if labels := [name for name, v in columns.items() if isinstance(v, pd.Categorical)]:
        reading.note(f"read as categories: {listed(labels)}")
    frames = []
    places = firsts - np.arange(len(firsts)) * (GAPS in leading)
    for frame, start in zip(_parted(columns, places), starts, strict=True):
        gap = None if reading.clock else roles.gap
        record_roles(frame, gap=gap, work=roles.work, units=units, start=start)
        frames += [frame] if len(frame) else []
    if groups is not None and (short := groups.max() + 1 - len(frames)):
        reading.note(f"left out {counted(short, 'sequence')} too short to give a row")
    count = sum(map(len, frames)) + len(firsts) * (GAPS in leading)
    return frames, overview_of_events(count, gaps, clock, events, roles, len(frames))


def _counts(
    counts: Field, clock: Clock | None, rows: Rows, groups: Ints | None
) -> tuple[list[pd.DataFrame], str]:
    """The rows of one interval are added up."""
    reading, firsts, amounts = counts.reading, _firsts(rows, groups), counts.values[rows]
    columns = {counts.name + "_2" * (counts.name == TIME): amounts}
    if clock:
        if clock.is_dated or (clock.period or 0) * clock.tick > 86400:
            rows, times = _by_the_wall(counts, clock, rows, groups)
        else:
            times = {TIME: _wall(counts, clock, rows).view("m8[ns]")}
        fresh = np.concatenate([[True], times[TIME][1:] != times[TIME][:-1]])
        fresh[firsts] = True
        if not fresh.all():
            reading.warn(
                f"added up the counts of {counted(np.count_nonzero(~fresh), 'row')} that repeat a "
                f"time; to keep them apart, name the column that parts them with {option('group')}"
            )
        amounts = np.add.reduceat(counts.values[rows], np.flatnonzero(fresh))
        columns = {TIME: times[TIME][fresh], next(iter(columns)): amounts}
        firsts = np.cumsum(fresh)[firsts] - 1
    name = list(columns)[-1]
    columns[name] = _narrowed(counts, amounts)
    reading.note(f"{counts} counts the arrivals of each interval")
    frames = _parted(columns, firsts)
    for frame in frames:
        record_roles(frame, counts=name)
    return frames, overview_of_counts(frames, name)


def _values(field: Field, numeric: bool) -> np.ndarray | pd.Categorical:
    if field.kind == "boolean":
        flags = (field.present if field.is_text else field.cells).cast("bool")
        return (flags.cast("float64") if flags.null_count else flags).to_numpy(zero_copy_only=False)
    labels = field.kind in ("text", "address") or field.name in field.source.labels
    return field.categories() if not numeric and (labels or field.is_codes) else field.values


def _narrowed(field: Field, values: np.ndarray | pd.Categorical) -> np.ndarray | pd.Categorical:
    """Whole numbers are integers however they were spelt, so that generated ones are whole too."""
    if isinstance(values, pd.Categorical):
        return values
    declared = field.written.type in ("float", "double")
    declared = declared and (field.source.has_types or field.name not in field.source.names)
    if values.dtype.kind == "f" and field.name != GAPS and not declared:
        whole = all((part == np.rint(part)).all() for part in (values[:99], values))
        if whole and np.abs(values).max(initial=0) < 2**53:
            return values.astype(np.int64)
    return values if values.flags.writeable else values.copy()


def _called(name: Name | None, values: Values) -> Field | None:
    return next((field for field in values if field.name == name), None)


def _roles(values: Values, plan: Plan) -> tuple[Roles, dict[Name, str]]:
    """What `assign_roles` makes of the columns, and the units that are known."""
    gap, size = (getattr(plan.named.get(role), "name", None) for role in ("gap", "size"))
    numeric = {f: v for f, v in values.items() if v.dtype.kind in "iuf" and f.kind != "boolean"}
    ranges = {f: (np.fmin.reduce(v), np.fmax.reduce(v)) for f, v in numeric.items()}
    units: dict[Name, str] = {}
    for field in numeric:
        unit = "s" if field.kind != "number" else unit_called(field.unit) or field.unit
        if unit in (*UNITS, "bytes"):
            units[field.name] = unit
    columns = [Column(f.name, nonnegative=least >= 0) for f, (least, _) in ranges.items()]
    if plan.time:
        columns, gap, units[GAPS] = [Column(GAPS, nonnegative=True), *columns], GAPS, "s"
    roles = roles_of(assign_roles(columns, gap, size, units=units))
    # A column that never changes, such as the number of the only disk, is no one's work.
    constant = {f.name for f, (least, most) in ranges.items() if least == most} - {roles.gap}
    if size is None and roles.work in constant:
        varied = [column for column in columns if column.name not in constant]
        other = roles_of(assign_roles(varied, roles.gap, units=units))
        roles = (
            other
            if other.work and work_rank(str(other.work)) <= work_rank(str(roles.work))
            else roles
        )
    own = _called(roles.gap, values)
    if own and own.kind == "number" and own.reading.time_unit:
        units[own.name] = own.reading.time_unit
        roles = roles._replace(gap_unit=own.reading.time_unit)
    return roles._replace(gap_unit=roles.gap_unit if roles.gap_unit in UNITS else None), units


def _tell_of_units(values: Values, roles: Roles) -> None:
    for field in values:
        if field.remark.endswith("hours:minutes"):
            tell = field.reading.doubt if field.name in roles[:2] else field.reading.warn
            tell(f"{field} is {field.remark}; if it is minutes:seconds, add (mm:ss) to its name")
        elif field.remark:
            field.reading.note(f"{field} is {field.remark}")


def _tell_of_gaps(time: Field, gaps: int, grouped: bool) -> None:
    if not gaps:
        raise CorrlibError(
            f"{time} gives no gap, as no sequence has two rows; give a longer trace, "
            f"or {option('time', 'none')}"
        )
    time.reading.note(
        f"it became {GAPS!r}, the seconds since the previous row; the first row "
        f"{'of a sequence ' * grouped}only starts the clock"
    )


def _without_twins(values: Values, plan: Plan, gaps: Floats, rows: Rows) -> Values:
    """Leave out what is named like gaps and, in any unit, is those before or after each row."""

    def repeats(theirs: np.ndarray) -> bool:
        pairs = [
            pair[:, np.isfinite(pair[1])]
            for pair in map(np.array, ((gaps, theirs), (gaps[1:], theirs[:-1])))
        ]
        return any(
            p.size > 20 and p.std(axis=1).all() and np.corrcoef(p)[0, 1] > 0.999 for p in pairs
        )

    named = [f for f in values if f.mentions(DIFFERENCE) and f not in plan.named.values()]
    twins = [f for f in named if values[f].dtype.kind in "if" and repeats(f.values[rows])]
    if twins:
        twins[0].reading.note(f"left out for repeating the gaps: {listed([f.name for f in twins])}")
    return {field: column for field, column in values.items() if field not in twins}


def _numbers(rows: Rows, places: Ints | int) -> Ints:
    """The file's rows at these places among ``rows``."""
    return np.asarray(places + (rows.start or 0) if isinstance(rows, slice) else rows[places])


def _firsts(rows: Rows, groups: Ints | None) -> Ints:
    """The places among ``rows`` at which a sequence begins."""
    return np.array([0]) if groups is None else np.flatnonzero(np.diff(groups[rows], prepend=-1))


def _wall(time: Field, clock: Clock, rows: Rows) -> Ints:
    try:
        return clock.wall(rows)
    except OverflowError:
        raise CorrlibError(
            f"{time} has times outside the years 1678 to 2261; mend them, or check "
            f"{option('time_unit')}"
        ) from None


def _by_the_wall(
    time: Field, clock: Clock, rows: Rows, groups: Ints | None
) -> tuple[Rows, dict[str, np.ndarray]]:
    """The rows and their times as the clock on the wall had them, which summer time puts back."""
    reading, wall = time.reading, _wall(time, clock, rows)
    if clock.unsure_of_day:
        raise CorrlibError(clock.unsure_of_day)
    if not clock.is_dated:
        start = pd.Timestamp(wall[0]).date()
        lacks = "year" if (clock.period or 0) * clock.tick > 86400 else "dates"
        reading.doubt(
            f"the file has no {lacks}, so it starts on {start}, and weekdays mean nothing"
        )
    if not isinstance(clock.ahead, int) and np.ptp(clock.ahead[rows]):
        reading.note("the offset from UTC changes; the times are those of the local clock")
        rows = np.arange(len(time))[rows]
        order = np.lexsort([wall] if groups is None else [wall, groups[rows]])
        rows, wall = rows[order], wall[order]
    return rows, {TIME: wall.view("M8[ns]")}


def _parted(columns: dict, firsts: Ints) -> list[pd.DataFrame]:
    whole = pd.DataFrame(columns, copy=False)
    if len(firsts) == 1:
        return [whole]
    return [whole.iloc[a:b].reset_index(drop=True) for a, b in pairwise([*firsts, len(whole)])]
