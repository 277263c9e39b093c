"""The run time of a job, from the times of its start and its end."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from corrlib._vocabulary import BEGINS, ENDS, RUN_TIME, mentions, unit_in
from corrlib.errors import CorrlibError
from corrlib.traces import dates
from corrlib.traces.clock import read_clock
from corrlib.traces.fields import Field
from corrlib.traces.source import Reading, Source, quoted


class Span(Field):
    """A column that the file lacks; ``origin`` says how it was computed from its ``ends``."""

    origin = ""
    ends: tuple[Field, ...] = ()


def run_time(fields: list[Field], stamps: list[Field], reading: Reading) -> Span | None:
    """end - start in seconds, if one column holds each and none holds the run time already."""
    times = [f for f in fields if f in stamps or (stamps and f.kind == "clock")]
    starts, ends = ([f for f in times if mentions(f.name, words)] for words in (BEGINS, ENDS))
    if len(starts) != 1 or len(ends) != 1 or starts == ends:
        return None
    if any(mentions(field.name, RUN_TIME) and field not in stamps for field in fields):
        return None
    start, end = starts[0], ends[0]
    difference = f"{quoted(end.name)} minus {quoted(start.name)}"
    seconds = _between(start, end, reading)
    if seconds is None:
        return None
    if len(back := np.flatnonzero(seconds < 0)):
        where = start.source.where(back[0])
        reading.warn(f"there is no run time, as {difference} is negative in {where}")
        return None
    span = Span("run_time", pa.array(seconds, from_pandas=True), start.source, reading)
    span.origin = f"{span} is {difference}, in seconds"
    span.ends = start, end
    return span


def _between(start: Field, end: Field, reading: Reading) -> np.ndarray | None:
    """Both are read as one column, so that they share a tick and an order of day and month."""
    spellings = [(f.kind, f.cells.type, unit_in(f.unit) or unit_in(f.name)) for f in (start, end)]
    if spellings[0] != spellings[1]:
        return None
    lenient = replace(reading, missing="drop", format=[], notes=[], warnings=[])
    cells = pa.concat_arrays([start.cells, end.cells])
    both = Field(start.name, cells, Source([], [], separator=start.source.separator), lenient)
    both.unit, both.others = start.unit, start.others
    try:
        clock = read_clock(both, None, lenient)
    except CorrlibError:
        return None
    known = clock.known.reshape(2, -1).all(axis=0)
    steps = np.diff(clock.ticks.reshape(2, -1), axis=0)[0]
    if both.kind == "clock":
        steps %= dates.DAY
    return np.where(known, clock.seconds(steps), np.nan) if known.any() else None
