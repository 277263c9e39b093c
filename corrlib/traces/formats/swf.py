"""The Standard Workload Format of the Parallel Workloads Archive."""

import re
import zoneinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrlib.errors import CorrlibError
from corrlib.traces.formats.delimited import split_fields
from corrlib.traces.formats.layout import Layout
from corrlib.traces.formats.lines import matching
from corrlib.traces.formats.source import Source, check_size
from corrlib.traces.options import SPACES, Reading
from corrlib.traces.wording import counted

_MEASURES = ("submit_time", "wait_time", "run_time", "processors", "cpu_time", "memory")
_REQUESTS = ("requested_processors", "requested_time", "requested_memory")
_LABELS = ("status", "user", "group", "executable", "queue", "partition")
_FIELDS = ["job", *_MEASURES, *_REQUESTS, *_LABELS, "preceding_job", "think_time"]
_MINUS_ONE = r"^-1(\.0*)?([eE]\+?0+)?$"
_NO_JOB = r"^\s*(;|$)"


def is_swf(lines: pa.Array, name: str) -> bool:
    """Whether rows have the format's 18 fields, under its file name or its header."""
    head = lines[:2000]
    jobs = head.filter(pa.array(~matching(head, _NO_JOB)))
    marked = re.search(r"\.swf\b", name, re.IGNORECASE) or lines[0].as_py().startswith(";")
    shape = rf"^\s*(-?[\d.]+(?:[eE][+-]?\d+)?\s+){{{len(_FIELDS)}}}$"
    return bool(marked and matching(jobs[:1], shape).any())


def read_swf(lines: pa.Array, reading: Reading) -> Source:
    """The jobs, with the format's -1 as a missing value."""
    kept = np.flatnonzero(~matching(lines, _NO_JOB))
    check_size(len(kept), len(_FIELDS))
    layout = Layout([(0, " ".join(_FIELDS))], SPACES, header=(0, _FIELDS))
    cells = split_fields(lines, kept, layout, reading) or []
    if (parts := _parts_of_jobs(cells, reading)).any():
        cells, kept = [column.filter(~parts) for column in cells], kept[~parts]
    columns = [pc.if_else(matching(column, _MINUS_ONE), "", column) for column in cells]
    known = {
        name for name, column in zip(_FIELDS, columns, strict=True) if pc.max(column).as_py() != ""
    }
    if "submit_time" not in known:
        raise CorrlibError("no job has a submit time; the second field is -1 throughout")
    processors = "processors" if "processors" in known else "requested_processors"
    if reading.time in (None, "submit_time") and reading.time_unit is None:
        columns[1] = _dated(columns[1], "".join(lines[: kept[0]].to_pylist()))
    reading.format.append("Standard Workload Format, in which -1 is a missing value")
    return Source(
        _FIELDS,
        columns,
        "line",
        kept + 1,
        units={name: "s" for name in _FIELDS if name.endswith("_time")},
        time="submit_time",
        default=[name for name in ("run_time", processors) if name in known],
        labels=_LABELS,
        may_be_unordered=True,
    )


def _dated(seconds: pa.Array, header: str) -> pa.Array:
    """The submit times as dates, if the header says when and where the log began."""
    start = re.search(r"UnixStartTime: *(\d+)", header)
    if not start or not matching(seconds, r"^\d{0,10}$").all():
        return seconds
    ticks = pc.add(pc.if_else(pc.equal(seconds, ""), None, seconds).cast(pa.int64()), int(start[1]))
    zone = re.search(r"TimeZoneString: *(\S+)", header)
    known = zone[1] if zone and zone[1] in zoneinfo.available_timezones() else "UTC"
    return ticks.cast(pa.timestamp("s", known))


def _parts_of_jobs(cells: list[pa.Array], reading: Reading) -> np.ndarray:
    """Lines of status 2, 3 and 4 are the stretches of a preempted job; another may sum them up."""
    job, status = cells[0], cells[_FIELDS.index("status")]
    partial = pc.is_in(status, pa.array(["2", "3", "4"], status.type))
    summed = pc.and_(partial, pc.is_in(job, job.filter(pc.invert(partial))))
    if count := summed.true_count:
        reading.note(f"left out {counted(count, 'partial execution')} that other lines sum up")
    if count := partial.true_count - count:
        reading.warn(
            f"took {counted(count, 'partial execution')} (status 2, 3 or 4) for whole jobs"
        )
    return summed.to_numpy(zero_copy_only=False)
