"""Logs that name their columns in a line ``#Fields:``, as IIS, CloudFront and Zeek do."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrlib.traces.formats.delimited import tell_of_irregular
from corrlib.traces.formats.lines import matching
from corrlib.traces.formats.source import Source, check_size
from corrlib.traces.options import Reading

_FIELDS = r"^#[Ff]ields:?[ \t]+"
_WEB = ("cs-method", "sc-status", "sc-bytes", "cs-bytes", "bytes", "time-taken")


def read_w3c(lines: pa.Array, reading: Reading) -> Source | None:
    """The rows under each such line, which may change when a server restarts; None with none."""
    if not matching(lines[:2000], _FIELDS).any():
        return None
    headers = np.flatnonzero(matching(lines, _FIELDS))
    rows = np.flatnonzero(~matching(lines, r"^\s*(#|$)"))
    check_size(len(rows), 1)
    section = np.maximum(np.searchsorted(headers, rows) - 1, 0)
    layouts = [re.sub(_FIELDS, "", line).split() for line in lines.take(headers).to_pylist()]
    names = list(dict.fromkeys(name for layout in layouts for name in layout))
    check_size(len(rows), len(names))

    text = pc.utf8_trim(lines.take(rows), " \n")
    tabs = "\t" in text[len(text) // 2].as_py()
    cells = pc.split_pattern(text, "\t") if tabs else pc.ascii_split_whitespace(text)
    counts = pc.list_value_length(cells).to_numpy()
    regular = counts == np.array([len(layout) for layout in layouts])[section]
    if 2 * regular.sum() < len(rows):  # fields in quotation marks, or another separator
        return None
    tell_of_irregular(rows[~regular], reading)
    columns, flat, firsts = [], cells.flatten(), np.cumsum(counts) - counts
    for name in names:
        place = np.array([layout.index(name) if name in layout else -1 for layout in layouts])[
            section
        ]
        usable = (place >= 0) & (regular | ((place < counts) & (name in ("date", "time", "ts"))))
        columns.append(flat.take(pa.array(firsts + place, mask=~usable)).fill_null(""))
    source = Source(names, columns, "line", rows + 1, may_be_unordered=True)
    reading.format.append(f"a log that names its fields in line {headers[0] + 1}")
    if "time" in names and set(names) & set(_WEB):
        source.default = [name for name in _WEB if name in names]
    if "time-taken" in names:  # IIS counts whole milliseconds, and the standard, seconds
        decimals = matching(columns[names.index("time-taken")], r"\.").any()
        source.units, source.taken = {"time-taken": "s" if decimals else "ms"}, "time-taken"
    elif "ts" in names:
        source.units = {"duration": "s"}
    return source
