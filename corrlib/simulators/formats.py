"""What each file format holds: a header, a piece's fields as Arrow arrays, and closing advice."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from corrlib._column import Column
from corrlib._vocabulary import UNITS
from corrlib.errors import CorrlibError, FidelityWarning
from corrlib.simulators.roles import amounts, gap_column, numbers, work_column

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_GAP_OPTION = "gap= (--gap)"


class Csv:
    """Every column, under a header. Text that a spreadsheet would run gets a leading apostrophe."""

    separator = ","

    def __init__(self, columns: Sequence[Column], gap: Any, size: Any) -> None:
        _refuse_unused(gap=gap, size=size)
        self._columns = columns
        self._labels = [
            None if c.labels is None else _arrow([self._cell(label) for label in c.labels])
            for c in columns
        ]

    def header(self) -> str:
        return ",".join(self._cell(column.name) for column in self._columns) + "\n"

    def fields(self, frame: pd.DataFrame) -> list[Any]:
        fields = []
        for column, texts, (_, series) in zip(
            self._columns, self._labels, frame.items(), strict=True
        ):
            if texts is not None:
                codes, seen = pd.factorize(series)
                places = pd.Index(column.labels, dtype=object).get_indexer(seen.astype(object))
                fields.append(texts.take(places[codes]))
            else:
                whole = series.dtype.kind in "iub"
                fields.append(_arrow(series.to_numpy() if whole else numbers(series)))
        return fields

    def finish(self) -> None:
        """Nothing was lost."""

    @staticmethod
    def _cell(value: Any) -> str:
        text = str(value)
        if isinstance(value, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text):
            text = "'" + text
        if not text or re.search(r'[",;\t\r\n]|^[\s#]|\s$', text):
            text = '"' + text.replace('"', '""') + '"'
        return text


class Omnet(Csv):
    """Rows for NED's readCSV, with the names in a comment.

    Numbers carry no unit, which readCSV would keep as a string. Labels are C strings, in which
    whatever could end a cell or open a formula is a hexadecimal escape.
    """

    def header(self) -> str:
        return "# " + super().header()

    @staticmethod
    def _cell(value: Any) -> str:
        if not isinstance(value, str):
            return str(value).lower()
        risky = r"""^[ =+\-@]|["',;\\\x00-\x1f\x7f]"""
        return '"' + re.sub(risky, lambda found: f"\\x{ord(found[0]):02x}", value) + '"'


class Jmt:
    """One gap a line, for JMT's Replayer."""

    separator = ""

    def __init__(self, columns: Sequence[Column], gap: Any, size: Any) -> None:
        _refuse_unused(size=size)
        self._gap = gap_column(columns, gap, _GAP_OPTION)
        self._rows = 0

    def header(self) -> str:
        return ""

    def fields(self, frame: pd.DataFrame) -> list[Any]:
        gaps = amounts(frame[self._gap], self._rows)
        self._rows += len(gaps)
        return [_arrow(gaps)]

    def finish(self) -> None:
        """The gaps are exact."""


class Ns3:
    """``index type time size`` for UdpTraceClient: 32-bit integers, the time in milliseconds.

    The running time is rounded, not the gaps, so that the rate is kept. Gaps are in seconds
    unless their name has a unit, as ``iat_ms`` does.
    """

    separator = " "
    _LARGEST = 2**32 - 1
    _DEFAULT_PACKET = 1024
    _LARGEST_DATAGRAM = 65507
    _HEADER = 12

    def __init__(self, columns: Sequence[Column], gap: Any, size: Any) -> None:
        self._gap = gap_column(columns, gap, _GAP_OPTION)
        unit = next(column.unit for column in columns if column.name == self._gap)
        self._unit = float(UNITS.get(unit or "s", UNITS["s"])[1])
        named = str(size) in [str(column.name) for column in columns]
        self._fixed = float(size) if str(size).isdecimal() and not named else None
        if self._fixed is None:
            option = "size= (--size), which also takes a number of bytes"
            self._size = work_column(columns, size, self._gap, option)
        self._rows = self._merged = self._padded = 0
        self._seconds = self._largest = 0.0

    def header(self) -> str:
        return ""

    def fields(self, frame: pd.DataFrame) -> list[Any]:
        gaps = amounts(frame[self._gap], self._rows)
        if frame[self._gap].dtype.kind != "m":
            gaps = gaps * self._unit
        if self._fixed is None:
            sizes = np.rint(amounts(frame[self._size], self._rows))
        else:
            sizes = np.full(len(gaps), self._fixed)
        seconds = np.cumsum(np.append(self._seconds, gaps))
        times = np.rint(seconds * 1000)
        index = self._rows + 1 + np.arange(len(gaps))
        for what, values, remedy in (
            ("time in milliseconds", times[1:], "write fewer rows, and model the gaps in seconds"),
            ("size", sizes, "name a column of bytes with size= (--size)"),
            ("index", index, "write fewer rows"),
        ):
            if values.max() > self._LARGEST:
                row = self._rows + np.argmax(values > self._LARGEST)
                raise CorrlibError(f"the {what} in row {row} is past ns-3's 32 bits; {remedy}")
        self._merged += int(np.count_nonzero((np.diff(times) == 0) & (gaps > 0)))
        self._padded += int(np.count_nonzero(sizes < self._HEADER))
        self._rows, self._seconds = int(index[-1]), seconds[-1]
        self._largest = max(self._largest, sizes.max())
        kinds = _arrow(["I", "P"]).take((index > 1).astype(np.int8))
        return [_arrow(index), kinds, *(_arrow(v.astype(np.int64)) for v in (times[1:], sizes))]

    def finish(self) -> None:
        if self._rows and not round(self._seconds * 1000):
            raise CorrlibError("every row falls in millisecond 0, which ns-3 rejects; write more")
        advice = []
        if self._merged:
            advice.append(
                f"ns-3 counts whole milliseconds, so {self._merged:,} of {self._rows:,} gaps "
                f"({self._merged / self._rows:.1%}) become zero; the csv format keeps them"
            )
        if self._largest >= self._LARGEST_DATAGRAM:
            advice.append(
                f"sizes reach {self._largest:.0f} bytes, more than a UDP datagram holds; "
                "ns-3 will split rows into packets of MaxPacketSize"
            )
        elif self._largest >= self._DEFAULT_PACKET:  # a row of just that size gains a second packet
            advice.append(
                f"sizes reach {self._largest:.0f} bytes; set UdpTraceClient's MaxPacketSize to "
                f"{self._largest + 1:.0f} or more, or ns-3 will split rows into several packets"
            )
        if self._padded:
            advice.append(
                f"{self._padded:,} rows are below {self._HEADER} bytes; ns-3 will send "
                f"{self._HEADER}, the length of its own header"
            )
        for text in advice:
            warnings.warn(text, FidelityWarning, stacklevel=4)


FORMATS: dict[str, Any] = {"csv": Csv, "jmt": Jmt, "ns3": Ns3, "omnet": Omnet}


def _arrow(values: Any) -> Any:
    import pyarrow as pa

    return pa.array(values)


def _refuse_unused(**options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise CorrlibError(f"this format has no use for {name}= (--{name}); leave it out")
