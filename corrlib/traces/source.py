"""What the readers of all formats share: the options, the limits and the table that they give."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from corrlib._checks import MAX_COLUMNS, one_of, whole_number
from corrlib._types import Ints
from corrlib._vocabulary import UNITS, unit_called
from corrlib.errors import CorrlibError

MAX_BYTES = 2 << 30
MAX_ROWS = 50_000_000
MAX_CELLS = 500_000_000

SPACES, WHOLE_LINE = " ", "\n"
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": SPACES, "none": WHOLE_LINE}
_SEPARATORS |= {"comma": ",", "semicolon": ";"}
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass
class Reading:
    """The options of one call of `read_trace`, and what it has to tell."""

    columns: Any = None
    time: Any = None
    group: Any = None
    time_unit: str | None = None
    date_order: str | None = None
    sort: bool = False
    missing: str = "keep"
    separator: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    encoding: str | None = None
    sheet: str | None = None
    format: list[str] = field(default_factory=list)
    """The phrases that describe the file, such as its compression and its separator."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        one_of("missing", self.missing, ("keep", "drop", "refuse"))
        if self.time_unit is not None:
            unit = unit_called(str(self.time_unit)) or self.time_unit
            self.time_unit = one_of("time_unit", unit, UNITS)
        if self.date_order is not None:
            one_of("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        if self.decimal is not None:
            self.decimal = _MARKS[one_of("decimal", self.decimal, _MARKS)]
        if self.header_line is not None:
            self.header_line = whole_number("header_line", self.header_line)
        if self.separator is not None:
            mark = self.separator = _SEPARATORS.get(self.separator, str(self.separator))
            if len(mark) != 1 or not mark.isascii() or mark in '"\r\0':
                raise CorrlibError(
                    f"separator must be one ASCII character, tab, space or none, not {mark!r}"
                )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, UnicodeError):
                raise CorrlibError(
                    f"there is no encoding {self.encoding!r}; name one such as utf-8 or cp1252"
                ) from None
            self.encoding = codecs.lookup(self.encoding).name

    def note(self, clause: str) -> None:
        """Record how something was read."""
        sentence = f"{clause[0].upper()}{clause[1:]}."
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, clause: str) -> None:
        """Record something that the user did not ask for and may not expect."""
        self.note(clause)
        self.warnings.append(clause)


@dataclass
class Source:
    """A file's table before its cells are interpreted. An unnamed column's name is empty."""

    names: list[str]
    columns: list[pa.Array]
    place: str = "row"
    """What the file is made of: lines, rows or packets."""
    numbers: Ints | None = None
    """The number of each row's place, where they are not 1, 2, 3, ..."""
    separator: str | None = None
    units: Sequence[str] = ()
    time: str | None = None
    """The column of timestamps, where the format fixes it; likewise the next three."""
    default: Sequence[str] | None = None
    labels: Sequence[str] = ()
    may_be_unordered: bool = False

    def where(self, row: Any) -> str:
        """The place of a row in the file, counted from 1."""
        return f"{self.place} {row + 1 if self.numbers is None else self.numbers[row]}"


def check_size(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    for count, limit, what in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise CorrlibError(
                f"it has {count:,} {what} and the limit is {limit:,}; save a part of it, "
                "with a row for each event"
            )


def option(name: str, value: Any = ...) -> str:
    """An option as the command line and as Python spell it."""
    flag = "--" + name.replace("_", "-")
    if value is ...:
        return f"{flag} ({name}= in Python)"
    return f"{flag if value is True else f'{flag} {value}'} ({name}={value!r} in Python)"


def quoted(text: Any) -> str:
    """A cell or a line of the file, short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Sequence[Any]) -> str:
    """The first few names, for a message."""
    more = f" and {len(items) - 20:,} more" if len(items) > 20 else ""
    return ", ".join(map(quoted, items[:20])) + more


def counted(count: Any, noun: str) -> str:
    """``1 row``, ``1,200 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
