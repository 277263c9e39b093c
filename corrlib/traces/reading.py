"""`read_trace`: from a file's format, by way of its columns' roles, to a table of rows."""

import os
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from corrlib._types import Floats, Ints, TraceLike
from corrlib._vocabulary import DIFFERENCE, mentions
from corrlib.errors import CorrlibError, CorrlibWarning
from corrlib.traces.captures import is_capture, read_capture
from corrlib.traces.clock import Clock, read_clock
from corrlib.traces.delimited import read_delimited
from corrlib.traces.fields import Field, as_fields
from corrlib.traces.lines import split_lines
from corrlib.traces.roles import GAPS, Roles, assign_roles
from corrlib.traces.source import Reading, Source, counted, listed, option, quoted
from corrlib.traces.spans import Span
from corrlib.traces.swf import is_swf, read_swf
from corrlib.traces.tables import read_parquet, read_xlsx
from corrlib.traces.unpack import check_bytes, unpack
from corrlib.traces.weblog import is_weblog, read_weblog


def read_trace(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    time: str | Literal[False] | None = None,
    group: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    sort: bool = False,
    missing: str = "keep",
    separator: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Any:
    """interarrival[i] = time[i + 1] - time[i] in seconds, beside the other values of event i + 1.

    Reads delimited text, xlsx, Parquet, Standard Workload Format, access logs, pcap and pcapng,
    compressed or not, into a DataFrame. `how_read` tells what was decided. An option is needed only
    where the file is ambiguous, and then the error names it.

    Parameters
    ----------
    columns
        The columns to keep, in this order; by default all but identifiers and free text.
    time
        The column of timestamps, which becomes ``interarrival``; ``"none"`` or False for none.
    group
        The column whose values mark independent sequences. The result is then a list of DataFrames.
    time_unit
        Of numeric timestamps: ns, us, ms, s, min, h or d.
    date_order
        Of dates such as 01/02/03: dmy, mdy or ymd.
    sort
        Put the rows in order of time, instead of refusing timestamps that go back.
    missing
        For rows that lack a value: keep (as NaN, with a warning), drop or refuse.
    separator, decimal, header_line, encoding
        Of a text file: a character, tab, space or none; point or comma; the line of the names,
        counted from 1, or 0 for none; a codec's name.
    sheet
        Of an xlsx workbook, by name.
    """
    if not isinstance(path, str | os.PathLike):
        raise CorrlibError(f"read_trace takes the path of a file, not a {type(path).__name__}")
    reading = Reading(
        columns=columns,
        time=time,
        group=group,
        time_unit=time_unit,
        date_order=date_order,
        sort=sort,
        missing=missing,
        separator=separator,
        decimal=decimal,
        header_line=header_line,
        encoding=encoding,
        sheet=sheet,
    )
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            source = read_source(Path(os.path.expanduser(path)), reading)
            roles = assign_roles(as_fields(source, reading), source, reading)
            frames = _frames(roles, source, reading)
    except CorrlibError as error:
        raise CorrlibError(f"{os.fspath(path)}: {error}") from error.__cause__
    for message in reading.warnings:
        warnings.warn(f"{os.fspath(path)}: {message}", CorrlibWarning, stacklevel=2)
    size = counted(sum(map(len, frames)), "row")
    if roles.group:
        size += f" in {counted(len(frames), 'sequence')}, by {roles.group},"
    opening = f"Read {size} from {Path(path).name}: {'; '.join(reading.format)}."
    record = (opening, *reading.notes)
    for frame in frames:
        frame.attrs["reading"] = record
    return frames if roles.group else frames[0]


def how_read(trace: TraceLike) -> list[str]:
    """How `read_trace` read the trace's file, in sentences; none if it came from elsewhere."""
    first = trace[0] if isinstance(trace, list) and trace else trace
    return list(getattr(first, "attrs", {}).get("reading", ()))


def read_source(path: Path, reading: Reading) -> Source:
    """The file's table, in whichever format it is."""
    content, reading.format, name = unpack(path)
    if is_capture(content):
        return read_capture(content, reading)
    check_bytes(len(content))
    if content[:4] == b"PAR1" and (content[-4:] == b"PAR1" or content[4:5] == b"\x15"):
        return read_parquet(content, reading)
    if content[:4] == b"PK\x03\x04":
        return read_xlsx(content, reading)
    lines = split_lines(content[:], reading)
    if is_weblog(lines):
        return read_weblog(lines, reading)
    return read_swf(lines, reading) if is_swf(lines, name) else read_delimited(lines, reading)


def _frames(roles: Roles, source: Source, reading: Reading) -> list[pd.DataFrame]:
    time, groups = roles.time, roles.groups
    clock = read_clock(time, groups, reading) if time else None
    values = {field: _values(field, reading) for field in roles.kept if field is not time}
    lacking = {f: ~np.isfinite(v) for f, v in values.items() if v.dtype.kind == "f"}
    if time and clock:
        lacking[time] = ~clock.known
    rows = _complete_rows(lacking, time, source, reading)
    if groups is not None:
        rows = rows[np.argsort(groups[rows], kind="stable")]
    columns = {}
    if time and clock:
        rows, columns[GAPS] = _gaps(time, clock, rows, groups, reading)
    elif reading.sort or reading.time_unit:
        reading.warn("there are no timestamps, so sort and time_unit have no effect")
    columns |= {field.name: _narrowed(field, values[field][rows]) for field in values}
    names = [GAPS if field is time else field.name for field in roles.kept]
    if time and reading.columns is None and (twins := _repeating_the_gaps(columns)):
        names = [name for name in names if name not in twins]
        reading.note(f"left out for repeating the gaps: {listed(twins)}")
    frame = pd.DataFrame({name: columns[name] for name in names}, copy=False)
    if labels := [name for name in names if frame[name].dtype == "category"]:
        reading.note(f"read as categories: {listed(labels)}")
    if groups is None:
        return [frame]
    bounds = [0, *(np.flatnonzero(np.diff(groups[rows])) + 1), len(rows)]
    if empty := groups.max() + 2 - len(bounds):
        reading.note(f"left out {counted(empty, 'sequence')} too short to give a row")
    return [frame.iloc[a:b].reset_index(drop=True) for a, b in pairwise(bounds)]


def _repeating_the_gaps(columns: dict[str, Any]) -> list[str]:
    """The columns that are named like gaps and, in any unit, are those before or after each row."""
    gaps = columns[GAPS]

    def repeats(values: Any) -> bool:
        pairs = ((gaps, values), (gaps[1:], values[:-1]))
        return any(a.std() and b.std() and np.corrcoef(a, b)[0, 1] > 0.999 for a, b in pairs)

    named = [name for name in columns if name != GAPS and mentions(name, DIFFERENCE)]
    numeric = [name for name in named if columns[name].dtype.kind in "if"]
    return [name for name in numeric if len(gaps) > 10 and repeats(columns[name])]


def _values(field: Field, reading: Reading) -> Any:
    if field.kind == "boolean":
        flags = field.cells.cast("bool")
        return (flags.cast("float64") if flags.null_count else flags).to_numpy(zero_copy_only=False)
    if field.kind in ("text", "address") or field.name in field.source.labels or field.is_codes:
        return field.categories()
    if isinstance(field, Span):
        reading.note(field.origin)
    field.refuse_unread(np.isnan(field.values), "a number")
    if field.kind == "clock":
        example = field.sample[0]
        tell, parts = (reading.note, ":seconds") if example.count(":") > 1 else (reading.warn, "")
        tell(f"{field} is in seconds, with {quoted(example)} read as hours:minutes{parts}")
    return field.values


def _narrowed(field: Field, values: Any) -> Any:
    """Whole numbers are integers however they were spelt, so that generated ones are whole too."""
    if values.dtype.kind != "f" or field.name == GAPS or field.cells.type in ("float", "double"):
        return values
    whole = (values == np.rint(values)).all() and np.abs(values).max() < 2**53
    return values.astype(np.int64) if whole else values


def _complete_rows(
    lacking: dict[Field, np.ndarray], time: Field | None, source: Source, reading: Reading
) -> Ints:
    """The rows to go on with, once those that lack a finite value are kept, dropped or refused."""
    complete = np.ones(len(source.columns[0]), bool)
    for field, mask in lacking.items():
        if not mask.any():
            continue
        count, first = mask.sum(), source.where(mask.argmax())
        where = first if count == 1 else f"{counted(count, source.place)}, from {first}"
        fact = f"{field} has a missing or infinite value in {where}"
        remedy = f"leave such rows out with {option('missing', 'drop')}"
        if reading.missing == "drop":
            complete &= ~mask
            reading.note(f"dropped, as asked: {fact}")
        elif reading.missing == "refuse" or field is time:
            raise CorrlibError(f"{fact}; fill it in, or {remedy}")
        else:
            reading.warn(f"{fact}; before fitting, fill it in or {remedy}")
    if not complete.any():
        raise CorrlibError(f"every row lacks a value; choose fewer with {option('columns')}")
    return np.flatnonzero(complete)


def _gaps(
    time: Field, clock: Clock, rows: Ints, groups: Ints | None, reading: Reading
) -> tuple[Ints, Floats]:
    """Every row but the first of its sequence, in order of time, and the gap before each."""
    follows = np.ones(len(rows) - 1, bool) if groups is None else np.diff(groups[rows]) == 0
    if not follows.any():
        raise CorrlibError(
            f"{time} gives no gap, as no sequence has two rows; give a longer trace, "
            f"or {option('time', 'none')}"
        )
    reading.note(f"{time} is the time: {clock.spelling}")
    reading.note(
        f"it became {GAPS!r}, the seconds since the previous row; the first row "
        f"{'' if groups is None else 'of a sequence '}only starts the clock"
    )
    steps = np.diff(clock.ticks[rows])
    if len(back := np.flatnonzero((steps < 0) & follows)):
        where = time.source.where(rows[back[0] + 1])
        fact = f"{time} goes back by {-clock.seconds(steps[back[0]]):.6g} s at {where}"
        if len(back) > 1:
            fact += f", and is out of order in {counted(len(back) - 1, 'more place')}"
        if not reading.sort and not time.source.may_be_unordered:
            raise CorrlibError(
                f"{fact}; give {option('sort', True)} to reorder the rows, --group if they are "
                "several sequences, or --time none if these are no timestamps"
            )
        (reading.note if reading.sort else reading.warn)(f"sorted the rows by time: {fact}")
        keys = [clock.ticks[rows]] if groups is None else [clock.ticks[rows], groups[rows]]
        rows = rows[np.lexsort(keys)]
        steps = np.diff(clock.ticks[rows])
    return rows[1:][follows], clock.seconds(steps[follows])
