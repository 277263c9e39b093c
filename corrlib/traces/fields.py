"""A column of the file: what kind of cells it has, and their values."""

import re
import unicodedata
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corrlib._column import default_names
from corrlib._vocabulary import CODES, meaning, mentions
from corrlib.errors import CorrlibError
from corrlib.traces import dates, numbers
from corrlib.traces.source import Reading, Source, option, quoted

MAX_LABELS = 1000

_OCTET = r"(25[0-5]|2[0-4]\d|1?\d?\d)"
_ADDRESS = re.compile(
    rf"{_OCTET}(\.{_OCTET}){{3}}([:.]\d+)?|[0-9a-f]{{0,4}}(:[0-9a-f]{{0,4}}){{4,7}}"
    r"|[0-9a-f]{8}-[-0-9a-f]{27}|0x[0-9a-f]+|\S+@\S+\.\S+|\w+://\S+",
    re.IGNORECASE,
)
_AFFIX = re.compile(r"^[$€£]\s*|\s*(%|[$€£]|[mnuµ]?s|sec|min|[kKMG]?i?B|bytes|[kMG]?bps)$")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d[0-5]\d(\.\d+)?)?")


class Field:
    """One column. Only as much of it is parsed as is asked for."""

    def __init__(self, name: str, cells: pa.Array, source: Source, reading: Reading) -> None:
        self.name, self.cells, self.source, self.reading = name, cells, source, reading
        self.aliases = [name]
        self.is_named = True
        self.unit = ""
        self.is_text = pa.types.is_large_string(cells.type)
        self.others: list[Field] = []

    def __str__(self) -> str:
        return f"column {quoted(self.name)}"

    @property
    def meaning(self) -> str:
        """What the name says."""
        return meaning(self.name) if self.is_named else "unknown"

    def cell(self, row: Any) -> str:
        """A cell as the file has it, and where."""
        return f"{quoted(self.cells[int(row)].cast(pa.string()))} in {self.source.where(row)}"

    def shed_unit(self) -> None:
        """Turn cells such as ``12 ms`` or ``$3`` into numbers, if all have the same unit."""
        if not self.is_text:
            return
        head = [cell for cell in self.cells[:100].to_pylist() if cell not in numbers.ABSENT]
        found = _AFFIX.search(head[0]) if head else None
        if found and all(numbers.is_number(cell.replace(found[0], "", 1)) for cell in head):
            self.cells = pc.replace_substring(self.cells, found[0], "", max_replacements=1)
            self.unit = found[0].strip()
            self.reading.note(f"{self} is in {self.unit}")

    @cached_property
    def present(self) -> pa.Array:
        """The cells, with null for the usual spellings of a missing value."""
        if not self.is_text:
            return self.cells
        absent = pc.is_in(self.cells, pa.array(sorted(numbers.ABSENT), self.cells.type))
        return pc.if_else(absent, None, self.cells) if pc.any(absent).as_py() else self.cells

    @cached_property
    def sample(self) -> list[str]:
        """A few hundred cells from all over the column."""
        cells = self.present.drop_null()
        places = np.unique(np.linspace(0, len(cells) - 1, min(len(cells), 300)).astype(np.int64))
        return cells.take(places).cast(pa.string()).to_pylist()

    def _share(self, test: Callable[[str], Any]) -> float:
        return sum(bool(test(cell)) for cell in self.sample) / len(self.sample)

    @cached_property
    def kind(self) -> str:
        """One of empty, number, date, clock, boolean, address and text."""
        stored = self.cells.type
        if self.present.null_count == len(self.cells):
            return "empty"
        if not self.is_text:
            if pa.types.is_timestamp(stored):
                return "date"
            return "boolean" if pa.types.is_boolean(stored) else "number"
        dated = self.meaning in ("stamp", "time") and not self.reading.time_unit
        if dated and self._share(_PACKED_DATE.fullmatch) == 1:
            return "date"
        if self._share(_ADDRESS.fullmatch) > 0.9:
            return "address"
        share = self._share(numbers.is_number)
        # A word among numbers is a mistake, but 1, 2, 3, "4+" are labels.
        words = round((1 - share) * len(self.sample))
        if share >= 0.9 or (share >= 0.5 and (words == 1 or len(set(self.sample)) > 20)):
            return "number"
        for kind, test in (("date", dates.is_date), ("clock", dates.is_clock)):
            if self._share(test) > 0.5:
                return kind
        if self.present.null_count == 0 and self.sample[0].lower() in ("true", "false"):
            flags = pc.is_in(pc.ascii_lower(self.cells), pa.array(["true", "false"], stored))
            return "boolean" if pc.all(flags).as_py() else "text"
        return "text"

    @cached_property
    def spelled(self) -> pa.Array:
        """A column of numbers in plain spelling, with null where a cell is none."""
        return self._parsed[0]

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers, with durations in seconds, and NaN where a cell is none."""
        if self.kind == "clock":
            ticks = dates.parse_clocks(self.present)
            return np.where(ticks == dates.UNREAD, np.nan, ticks / dates.SECOND)
        return self._parsed[1].to_numpy(zero_copy_only=False)

    @cached_property
    def _parsed(self) -> tuple[pa.Array, pa.Array]:
        cells = self.present
        if pa.types.is_duration(cells.type):
            per_second = {"s": 1e0, "ms": 1e3, "us": 1e6, "ns": 1e9}[cells.type.unit]
            cells = pc.divide(cells.cast(pa.int64()).cast(pa.float64(), safe=False), per_second)
        if not self.is_text:
            return cells, cells
        mark = self._decimal_mark()
        parsed = numbers.try_cast(cells, pa.int64(), pa.float64()) if mark == "." else None
        if parsed is None:
            cells = numbers.respelled(numbers.in_ascii(cells), mark)
            parsed = numbers.try_cast(cells, pa.int64(), pa.float64())
        return cells, parsed

    @cached_property
    def _sampled_mark(self) -> str | None:
        if self.kind != "number" or not self.is_text:
            return None
        return numbers.decimal_mark(numbers.in_ascii(pa.array(self.sample)))

    def _decimal_mark(self) -> str:
        """The column's own cells decide, then the other columns, then custom."""
        mark = self.reading.decimal or self._sampled_mark
        if mark is None:
            cells = numbers.in_ascii(self.present)
            marked = cells.filter(pc.match_substring_regex(cells, r"^[+-]?[\d '’]*[.,][\d.,]"))
            mark = numbers.decimal_mark(marked)
            if mark is None and len(marked):
                marks = {other._sampled_mark for other in self.others} - {None}
                mark = marks.pop() if len(marks) == 1 else self._customary_mark(cells, marked)
        if mark == "," and "decimal commas" not in self.reading.format:
            self.reading.format.append("decimal commas")
        return mark or "."

    def _customary_mark(self, cells: pa.Array, marked: pa.Array) -> str:
        """The mark of a column in which every 1,234 or 1.234 could also be a thousand and more."""
        example = marked[0].as_py()
        mark, separator = "," if "," in example else ".", self.source.separator
        bare = len(marked) < len(cells) - cells.null_count
        if mark == "," and separator == ";" and not bare:
            return mark
        if mark == "." and separator != ";" and not (separator == "\t" and bare):
            return mark
        raise CorrlibError(
            f"{self} has {self.cell(pc.index(cells, example).as_py())}, whose mark may stand "
            f"for decimals or for thousands; give {option('decimal', 'point')} or comma"
        )

    def refuse_unread(self, unread: np.ndarray, what: str) -> None:
        """Refuse a cell that is ``unread`` though it is not spelt as a missing value."""
        if self.is_text and self.reading.missing != "drop" and unread.any():
            wrong = np.flatnonzero(unread & self.present.is_valid().to_numpy(zero_copy_only=False))
            if len(wrong):
                raise CorrlibError(
                    f"{self} has {self.cell(wrong[0])}, which is not {what}; mend it, or leave "
                    f"such rows out with {option('missing', 'drop')}"
                )

    @cached_property
    def encoded(self) -> pa.DictionaryArray:
        """The distinct cells in order of appearance, and which one each row has."""
        return self.cells.dictionary_encode(null_encoding="encode")

    @property
    def is_labels(self) -> bool:
        """Whether text takes a few short values, each many times."""
        if self._share(lambda cell: len(cell) > 40 or cell.count(" ") > 3) > 0.5:
            return False
        filled = len(self.cells) - pc.sum(pc.equal(self.cells, "")).as_py()
        most = min(MAX_LABELS, max(filled / 2, 2))
        return 2 * filled > len(self.cells) and len(self.encoded.dictionary) <= most

    @property
    def is_codes(self) -> bool:
        """Whether whole numbers name things, as a status of 404 does: they have no mean."""
        if self.kind != "number" or not mentions(self.name, CODES):
            return False
        return not (self.values % 1 > 0).any()

    def categories(self) -> pd.Categorical:
        """The cells as labels. An empty one is a label like any other."""
        labels = self.encoded.dictionary
        whole = numbers.try_cast(labels, pa.int64()) if self.is_text else None
        if whole is not None and whole.cast(labels.type).equals(labels):
            labels = whole
        names = ["(blank)" if label in ("", None) else label for label in labels.to_pylist()]
        names = [_composed(name) if isinstance(name, str) else name for name in names]
        return pd.Categorical(names).take(self.encoded.indices.to_numpy())


def _composed(text: str) -> str:
    """Some systems save é as e and an accent."""
    return unicodedata.normalize("NFC", text)


def as_fields(source: Source, reading: Reading) -> list[Field]:
    """The columns under distinct names, with a date and the time of day beside it joined."""
    fields = []
    for i, (name, cells) in enumerate(zip(source.names, source.columns, strict=True)):
        field = Field(_composed(" ".join(name.splitlines()).strip()), cells, source, reading)
        field.unit = source.units[i] if i < len(source.units) else ""
        field.is_named = bool(field.name)
        field.shed_unit()
        if field.is_named or field.kind != "empty":  # a separator at the end of each line
            fields.append(field)
    taken = {field.name for field in fields}
    seen: set[str] = set()
    for field, default in zip(fields, default_names(len(fields)), strict=True):
        given = field.name
        if not given or given in seen:
            options = (f"{given or default}_{n}" for n in range(2, len(fields) + 2))
            free = not given and default not in taken
            field.name = default if free else next(name for name in options if name not in taken)
            field.aliases = [field.name]
            taken.add(field.name)
            if given:
                reading.note(f"a further column called {quoted(given)} is {quoted(field.name)}")
        seen.add(given)
        field.others = fields
    _fill_empty_replies(fields)
    return _dates_joined(fields)


def _fill_empty_replies(fields: list[Field]) -> None:
    """Beside the status, web servers log a dash for the bytes of a reply that has no body."""
    if not any("status" in field.name.lower() for field in fields):
        return
    for field in fields:
        if field.is_text and field.is_named and re.search("bytes|size", field.name.lower()):
            dashes = pc.equal(field.cells, "-")
            if pc.any(dashes).as_py():
                field.cells = pc.if_else(dashes, "0", field.cells)
                field.reading.note(f"in {field}, '-' is 0, as web servers log an empty reply")


def _dates_joined(fields: list[Field]) -> list[Field]:
    for i, day in enumerate(fields):
        if day.kind != "date" or not day.is_text or any(":" in cell for cell in day.sample):
            continue
        for clock in fields[i + 1 : i + 2] + fields[max(i - 1, 0) : i]:
            if clock.kind == "clock" and clock.meaning != "measure":
                space = pa.scalar(" ", day.cells.type)
                cells = pc.binary_join_element_wise(day.present, clock.present, space)
                both = Field(
                    f"{day.name} {clock.name}", cells.fill_null(""), day.source, day.reading
                )
                both.aliases += [day.name, clock.name]
                both.is_named = day.is_named
                return _dates_joined([both if f is day else f for f in fields if f is not clock])
    return fields
