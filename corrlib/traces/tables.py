"""Parquet files and xlsx workbooks."""

import datetime
import io
import re
import warnings
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from corrlib.errors import CorrlibError
from corrlib.traces.delimited import read_delimited
from corrlib.traces.lines import split_lines
from corrlib.traces.source import Reading, Source, check_size, listed, option, quoted
from corrlib.traces.unpack import Content, check_bytes


def read_parquet(content: Content, reading: Reading) -> Source:
    """The columns, in the types that the file declares."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        facts = file.metadata
        check_size(facts.num_rows, facts.num_columns)
        check_bytes(sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)))
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise _damaged("Parquet", error) from error
    if not table.num_rows:
        raise CorrlibError("it has no rows of data; export it again")
    reading.format.append("Parquet")
    labels = [column.name for column in table.schema if pa.types.is_dictionary(column.type)]
    return Source(table.column_names, [_plain(c) for c in table.columns], labels=labels)


def _plain(column: pa.ChunkedArray) -> pa.Array:
    """Numbers, booleans, timestamps and durations as they are, and anything else as text."""
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    typed = (types.is_integer, types.is_floating, types.is_boolean, types.is_duration)
    if types.is_timestamp(kind) or any(test(kind) for test in typed):
        return column.combine_chunks()
    try:
        text = column.cast(pa.large_string())
    except pa.ArrowException:  # lists, structures and bytes have nothing to model
        return pa.nulls(len(column))
    return pc.utf8_trim_whitespace(text).fill_null("").combine_chunks()


def read_xlsx(content: Content, reading: Reading) -> Source:
    """One sheet, read as the text that it would be saved as, with its titles and totals."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        try:
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers record them wrongly
            sheet = _sheet(book.worksheets, reading.sheet)
            rows = [[_text(value) for value in row] for row in sheet.iter_rows(values_only=True)]
        except (CorrlibError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise _damaged("xlsx", error) from error
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width = max(map(len, rows), default=0)
    check_size(len(rows), width)
    text = "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows)
    inner = Reading(separator="\t", header_line=reading.header_line, missing=reading.missing)
    source = read_delimited(split_lines(text.encode(), inner), inner)
    source.place, source.separator = "row", None
    reading.format += [f"xlsx, sheet {quoted(sheet.title)}", inner.format[-1]]
    reading.notes += inner.notes
    reading.warnings += inner.warnings
    if re.search(r":\d\d\.\d{3}000\b", text[:10_000]):
        reading.note("cells of dates and times in xlsx hold whole milliseconds, and no more")
    return source


def _sheet(sheets: list[Any], wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        if wanted not in titles:
            raise CorrlibError(f"there is no sheet {wanted!r}; the sheets are {listed(titles)}")
        return sheets[titles.index(wanted)]
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_table(sheet)]
    if len(tables) > 1:
        raise CorrlibError(
            f"the sheets {listed([sheet.title for sheet in tables])} all hold data; "
            f"name one with {option('sheet')}"
        )
    return (tables or sheets)[0]


def _has_table(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=100, values_only=True)
    return sum(any(re.match(r"-?\d", _text(value)) for value in row) for row in rows) > 2


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, str) and value:
        return '"' + " ".join(value.split()).replace('"', '""') + '"'
    return str(value)


def _damaged(kind: str, error: Exception) -> CorrlibError:
    cause = " ".join(str(error).split())
    return CorrlibError(f"it cannot be read as {kind} ({cause}); copy or save it again")
