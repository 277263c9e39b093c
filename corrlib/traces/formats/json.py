"""JSON Lines, and JSON that holds a table: a list of records, alone or inside an object."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from corrlib.errors import CorrlibError
from corrlib.traces.formats.records import from_records
from corrlib.traces.formats.source import Source
from corrlib.traces.options import Reading
from corrlib.traces.wording import counted, listed

# Numbers stay as they are written, so that no digit of a timestamp is lost.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_OPENING = re.compile(rb'\s*(\{\s*"|\[\s*(\{|\[|\]|"|[-\d.eE+]+\s*,))|[^\n]*\n\{\s*"')
_SPACE = re.compile(r"[\s,\x1e]*")
_ENDED = re.compile(r"[ \t\r,]*($|[\n{\x1e])")
_MOONCAKE = {"timestamp", "input_length", "output_length"}


def read_json(text: bytes, reading: Reading) -> Source | None:
    """The records, with nested names joined by points; None if the text is not JSON."""
    if not _OPENING.match(text[: 1 << 16]) or reading.separator:
        return None
    lines: list[int] = []
    lists: dict[str, None] = {}
    values = _values(text.decode(), lines, reading)
    try:
        first, second = next(values, None), next(values, None)
        if first is None:
            raise CorrlibError("it starts like JSON but is cut short or damaged; export it again")
        rows = _table(first, reading) if second is None else chain([first, second], values)
        source = from_records((_flat(row, lists) for row in rows), "record")
    except RecursionError:
        raise CorrlibError("its JSON is nested too deeply; save the table as CSV") from None
    if second is not None:
        source.place, source.numbers = "line", np.array(lines)
    source.names = ["" if name.startswith("\0") else name for name in source.names]
    reading.format.append("JSON" if second is None else "JSON Lines")
    if lists:
        reading.note(f"left out for holding lists: {listed(list(lists))}")
    if set(source.names) >= _MOONCAKE:
        source.usual_unit = "ms"
    return source


def _values(text: str, lines: list[int], reading: Reading) -> Iterator[Any]:
    """Each value at the top level, whose line goes to ``lines``. Other lines are passed over."""
    place, line = 0, 1
    bad: list[int] = []
    while (start := _SPACE.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", place, start)
        end = text.find("\n", start) % (len(text) + 1)
        try:
            # An error counts the lines before it, so a lone line is parsed apart.
            alone = lines and not text.startswith(("{\n", "{\r"), start)
            value, place = _DECODER.raw_decode(
                text[start:end] if alone else text, 0 if alone else start
            )
            place += start * bool(alone)
        except json.JSONDecodeError as error:
            if not lines and (text.startswith("[", start) or error.pos > end + 2):
                raise CorrlibError(
                    f"its JSON is damaged in line {error.lineno} ({error.msg}); mend it, or "
                    "export it again"
                ) from None
            value = None
        if isinstance(value, dict | list) and _ENDED.match(text, place):
            lines.append(line)
            yield value
        else:
            bad.append(line)
            place = end
        line += text.count("\n", start, place)
    if bad:
        tell = reading.doubt if len(bad) > max(2, len(lines) / 20) else reading.warn
        tell(f"left out {counted(len(bad), 'line')} with no whole record, from line {bad[0]}")


def _table(value: Any, reading: Reading) -> list[Any]:
    """The rows in a document: its longest list of records, or its columns side by side."""
    if isinstance(value, list):
        named = len(value) > 1 and isinstance(value[0], list) and isinstance(value[1], list)
        if named and all(isinstance(n, str) and n[:1].isalpha() for n in value[0]):
            return [
                dict(zip(value[0], row, strict=False)) for row in value[1:] if isinstance(row, list)
            ]
        return value
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return _table([value["columns"], *value["data"]], reading)
    if found := sorted(_lists_of_records(value, ""), key=lambda pair: -len(pair[1])):
        reading.note(f"the rows are those of {listed([found[0][0]])}")
        return found[0][1]
    columns = {name: v for name, v in value.items() if isinstance(v, list | dict) and len(v) > 1}
    if columns and all(isinstance(v, dict) for v in columns.values()):
        by_row = not all(key.isdigit() for v in columns.values() for key in v)
        if by_row:
            return list(columns.values())
    if len({len(v) for v in columns.values()}) != 1:
        raise CorrlibError(
            "its JSON holds no table; save it as a list with a record for each event"
        )
    cells = (v.values() if isinstance(v, dict) else v for v in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _lists_of_records(value: dict[str, Any], path: str) -> Iterator[tuple[str, list[Any]]]:
    for name, inner in value.items():
        if isinstance(inner, dict):
            yield from _lists_of_records(inner, f"{path}{name}.")
        elif isinstance(inner, list) and inner and isinstance(inner[0], dict | list):
            yield path + name, inner


def _flat(row: Any, lists: dict[str, None], path: str = "") -> dict[str, str]:
    """A record's values as text. Those of a bare list are named by their place, after a NUL."""
    if not isinstance(row, dict):
        row = {f"\0{i}": value for i, value in enumerate(row if isinstance(row, list) else [row])}
    cells: dict[str, str] = {}
    for name, value in row.items():
        if isinstance(value, dict):
            cells |= _flat(value, lists, f"{path}{name}.")
        elif isinstance(value, list):
            lists[path + name] = None
        else:
            cells[path + name] = "" if value is None else str(value).strip()
    return cells
