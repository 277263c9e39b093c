"""A web server's access log, in the Common Log Format or one that adds fields at its end."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrlib.errors import CorrlibError
from corrlib.traces.delimited import matching
from corrlib.traces.source import Reading, Source, option

_REQUEST = (
    r"^(?P<client>\S+) \S+ (?P<user>\S+) \[(?P<time>\d\d/\w{3}/\d{4}:[^\]]+)\] "
    r'"(?P<method>[A-Z]*) ?(?P<url>(?:[^ "\\]|\\.)*).*?" (?P<status>\d{3}) (?P<bytes>\d+|-)\s'
)


def is_weblog(lines: pa.Array) -> bool:
    """Whether the first line is a request."""
    return bool(matching(lines[:1], _REQUEST).all())


def read_weblog(lines: pa.Array, reading: Reading) -> Source:
    """The requests. A server logs each as it ends, with the time at which it arrived."""
    kept = np.flatnonzero(~matching(lines, r"^\s*$"))
    requests = pc.extract_regex(lines.take(kept), _REQUEST)
    if requests.null_count and reading.missing != "drop":
        line = kept[pc.index(requests.is_null(), True).as_py()] + 1
        raise CorrlibError(
            f"line {line} is not a request like the first; mend it, or leave such rows out with "
            f"{option('missing', 'drop')}"
        )
    reading.format.append("a web server's access log")
    return Source(
        list(re.compile(_REQUEST).groupindex),
        [column.fill_null("") for column in requests.flatten()],
        "line",
        kept + 1,
        time="time",
        default=["method", "status", "bytes"],
        may_be_unordered=True,
    )
