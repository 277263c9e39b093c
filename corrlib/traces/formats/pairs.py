"""Logs of ``name=value`` pairs, as logfmt has them, perhaps after a time."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrlib.traces.formats.lines import matching
from corrlib.traces.formats.logs import MESSAGE_TIME
from corrlib.traces.formats.records import from_records
from corrlib.traces.formats.source import Source
from corrlib.traces.options import Reading

_PAIR = r'([\w.@-]+)=(?:"((?:[^"\\]|\\.)*)"|([^\s",;]*))'
_LINE = rf"(?:^|{MESSAGE_TIME})(?:{_PAIR}[ \t]+)+{_PAIR}\s*$"


def read_pairs(lines: pa.Array, reading: Reading) -> Source | None:
    """A column for each name; None if most lines are something else."""
    if matching(lines[:200], _LINE).mean() <= 0.5:
        return None
    kept = np.flatnonzero(matching(lines, _PAIR))
    texts = (line.as_py() for line in lines.take(kept))
    records = ({name: a or b for name, a, b in re.findall(_PAIR, text)} for text in texts)
    source = from_records(records, "line")
    (times,) = pc.extract_regex(lines.take(kept), MESSAGE_TIME).flatten()
    if 2 * times.null_count < len(times):
        source.names.insert(0, "timestamp")
        source.columns.insert(0, times.fill_null(""))
    source.numbers = kept + 1
    reading.format.append("a log of name=value pairs")
    return source
