"""Dates and times of day as nanoseconds.

General parsers swap day and month when one order fails, and keep microseconds at most. Here a
column has one order, every digit counts, and each distinct day is parsed once.
"""

import datetime
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrlib._types import Ints
from corrlib.traces.numbers import try_cast

SECOND = 10**9
DAY = 86400 * SECOND
UNREAD = np.iinfo(np.int64).min

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2}
_ZONES |= {"eest": 3, "jst": 9, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_ZONES |= {"pst": -8, "pdt": -7, "aest": 10, "aedt": 11}

_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
_NTH = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[-/]\d\d?[-/]\d\d|\d\d\.\d\d\.\d\d"
    rf"|{_NTH}[-/ ]?{_MONTH}[-/ ,]*(?:\d{{4}}|\d\d)|{_MONTH}[-/ ]+{_NTH}[-/ ,]+\d{{4}}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?|\d{{4}}年\d\d?月\d\d?日"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?" + "(?:[ \xa0\u202f]?[ap][.]?m[.]?)?"
_ZONE = (
    rf"(?: ?(?:{'|'.join(_ZONES)}))?(?:[+-]\d\d?(?::?\d\d)?| [+-][01]\d:?(?:00|30|45))?(?: utc)?"
)
STAMP = (
    rf"(?:{_WEEKDAY}{_MONTH} +\d\d? +{_CLOCK}{_ZONE} \d{{4}}"
    rf"|(?:{_WEEKDAY})?(?:{_DATE})(?:(?:[t_:-]|,? +| at ){_CLOCK}{_ZONE})?"
    rf"|{_MONTH} +\d\d? +{_CLOCK}{_ZONE}"
    rf"|\d{{8}}[t_-]\d{{6}}(?:\.\d+)?{_ZONE}|\d{{8}}[t ]{_CLOCK}{_ZONE})"
)
"""A date with or without its time, for Python and for Arrow alike. Ignore case."""

_IS_STAMP = re.compile(rf"\[?{STAMP}\]?", re.IGNORECASE)
_IS_CLOCK = re.compile(rf"\d*{_CLOCK}{_ZONE}", re.IGNORECASE)
_PIECES = (
    r"^(?P<before>|.*?\D)(?P<hours>HOURS):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d|60)(?:[.,:](?P<fraction>\d{1,9})\d*)?)?(?P<after>|[^\d:].*)$"
)


def is_date(text: str) -> bool:
    """Whether ``text`` is a date, with or without a time."""
    return bool(_IS_STAMP.fullmatch(text))


def is_clock(text: str) -> bool:
    """Whether ``text`` is a time of day or a duration such as 1:02:03."""
    return bool(_IS_CLOCK.fullmatch(text))


def parse_clocks(cells: pa.Array) -> Ints:
    """Nanoseconds since midnight, and UNREAD where a cell is no time."""
    within, contexts, codes = _split(cells, r"\d{1,6}")
    return _combined(within, codes, [_day(context, None) for context in contexts], contexts)


def parse_dates(cells: pa.Array, order: str | None) -> dict[str, Ints]:
    """Nanoseconds since 1970 under each order of day, month and year that fits the most cells.

    The key is empty where the spelling leaves no doubt. A cell that is no date gives UNREAD.
    """
    exact = try_cast(cells, pa.timestamp("ns"), pa.timestamp("ns", "UTC"))
    if exact is not None:
        return {"": exact.cast(pa.int64()).fill_null(UNREAD).to_numpy()}
    within, contexts, codes = _split(_with_clock(cells), r"[01]?\d|2[0-4]")
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    if not order and any(re.match(r"\W?\d\d?\.\d\d?\.", context) for context in contexts):
        orders = ["dmy", "mdy"]
        if all(_day(context, "dmy") is not None for context in contexts):
            orders = ["dmy"]  # nobody puts the month first between points
    days = {one: [_day(context, one) for context in contexts] for one in orders}
    fewest = min(found.count(None) for found in days.values())
    days = {one: found for one, found in days.items() if found.count(None) == fewest}
    if not any(re.match(r"\D*\d\d?[-/.]\d\d?[-/.]\d", context) for context in contexts):
        days = {"": next(iter(days.values()))}
    return {one: _combined(within, codes, found, contexts) for one, found in days.items()}


def _with_clock(cells: pa.Array) -> pa.Array:
    """Dates alone get midnight, and 20231116T181546 gets its colons."""
    if pc.all(pc.match_substring(cells, ":"), min_count=0).as_py():
        return cells
    cells = pc.replace_substring_regex(cells, r"^(\d{8})[T_-]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4")
    return pc.replace_substring_regex(cells, r"^([^:]*)$", r"\1 0:00")


def _split(cells: pa.Array, hour: str) -> tuple[Ints, list[str], Ints]:
    """Each cell's time of day, the distinct texts around it, and which one it has (-1: none)."""
    pieces = pc.extract_regex(cells, _PIECES.replace("HOURS", hour))
    before, hours, minutes, seconds, fraction, after = pieces.flatten()

    def number(digits: pa.Array) -> Ints:
        return pc.ascii_lpad(digits, 1, "0").cast(pa.int64()).fill_null(0).to_numpy()

    within = (number(hours) * 3600 + number(minutes) * 60 + number(seconds)) * SECOND
    within += number(pc.ascii_rpad(fraction, 9, "0"))
    around = pc.binary_join_element_wise(before, after, pa.scalar("\n", before.type))
    encoded = around.dictionary_encode()
    contexts = [context.lower() for context in encoded.dictionary.to_pylist()]
    return within, contexts, encoded.indices.fill_null(-1).to_numpy()


def _combined(within: Ints, codes: Ints, days: list[int | None], contexts: list[str]) -> Ints:
    starts = np.array([UNREAD if day is None else day for day in [*days, None]])[codes]
    halves = [re.search(r"\n\s*([ap])\.?m", context) for context in [*contexts, ""]]
    half = np.array([-1 if found is None else "ap".index(found[1]) for found in halves])[codes]
    within = np.where(half < 0, within, within % (DAY // 2) + half * (DAY // 2))
    return np.where(starts == UNREAD, UNREAD, starts + within)


def _day(context: str, order: str | None) -> int | None:
    """The midnight, in UTC, that the text around a time names. With no order it has no date."""
    before, _, after = context.partition("\n")
    shift = 0
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?(?!\d)", after):
        shift = int(offset[1] + "1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
        after = after.replace(offset[0], " ")
    for word in re.findall(r"[^\W\d]+", re.sub(r"^\s*[ap]\.?m", "", after)):
        if word not in _ZONES:
            return None
        shift += 0 if offset else _ZONES[word] * 3600
    if order is None:
        return None if before else -shift * SECOND
    try:
        date = datetime.date(*_year_month_day(f"{before} {after}", order))
    except (ValueError, OverflowError):
        return None
    if not 1678 <= date.year <= 2261:  # what 64 bits of nanoseconds hold
        return None
    return (date - datetime.date(1970, 1, 1)).days * DAY - shift * SECOND


def _year_month_day(text: str, order: str) -> tuple[int, int, int]:
    digits = re.findall(r"\d+", text)
    if named := re.search("|".join(_MONTHS), text):
        month = str(_MONTHS.index(named[0]) + 1)
        # System logs give no year. Any common year has the right gaps.
        day, year = digits if len(digits) > 1 else [*digits, "2001"]
        day, year = (year, day) if len(day) == 4 else (day, year)
    elif [len(part) for part in digits] == [8]:
        year, month, day = digits[0][:4], digits[0][4:6], digits[0][6:]
    else:
        parts = dict(zip("ymd" if digits and len(digits[0]) == 4 else order, digits, strict=True))
        year, month, day = parts["y"], parts["m"], parts["d"]
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000
    return century + int(year), int(month), int(day)
