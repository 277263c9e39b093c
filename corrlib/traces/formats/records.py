"""Records with named values, as JSON and XES have them, gathered into columns."""

from collections.abc import Iterable, Mapping
from itertools import islice

import pyarrow as pa

from corrlib.traces.formats.source import Source, check_size

_BATCH = 50_000


def from_records(records: Iterable[Mapping[str, str]], place: str) -> Source:
    """A column for every name that occurs, empty in the records that lack it."""
    parts: dict[str, list[pa.Array]] = {}
    records, count = iter(records), 0
    while batch := list(islice(records, _BATCH)):
        names = dict.fromkeys(parts) | dict.fromkeys(name for record in batch for name in record)
        check_size(count + len(batch), len(names))
        for name in names:
            earlier = parts.setdefault(name, [pa.repeat(pa.scalar("", pa.large_string()), count)])
            earlier.append(_text([record.get(name, "") for record in batch]))
        count += len(batch)
    check_size(count * bool(parts), len(parts))
    return Source(
        [_text([n])[0].as_py() for n in parts], list(map(pa.concat_arrays, parts.values())), place
    )


def _text(cells: list[str]) -> pa.Array:
    try:
        return pa.array(cells, pa.large_string())
    except UnicodeError:  # JSON can spell half of a character
        return pa.array([c.encode(errors="replace").decode() for c in cells], pa.large_string())
