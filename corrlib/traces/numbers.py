"""Numbers as people and spreadsheets spell them."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def _number(decimal: str, thousands: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    return rf"^[+-]?(?:{digits}|(?i:inf|infinity))$"


PATTERNS = {".": _number(".", ","), ",": _number(",", ".")}
"""What a number looks like under each decimal mark."""
_ABSENT = ["", "-", "--", "?", "na", "n/a", "nan", "-nan", "nat", "null", "none", "<na>", "\\n"]
_ABSENT += ["#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"]
ABSENT = frozenset(
    {"NaN", "NaT", *_ABSENT, *map(str.upper, _ABSENT), *map(str.capitalize, _ABSENT)}
)
_PLAIN = {0x2212: "-", 0xA0: " ", 0x2009: " ", 0x202F: " ", 0xFF0E: "."}
_PLAIN |= {0xFF10 + digit: str(digit) for digit in range(10)}
_EITHER = re.compile("|".join(PATTERNS.values()))
_MOST_DECIMALS = 18


def is_number(text: str) -> bool:
    """Whether ``text`` is a number under either decimal mark."""
    return bool(_EITHER.match(text.translate(_PLAIN)))


def in_ascii(cells: pa.Array) -> pa.Array:
    """Typographic minus signs, spaces and digits replaced by the plain ones."""
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        for code, plain in _PLAIN.items():
            cells = pc.replace_substring(cells, chr(code), plain)
    return cells


def decimal_mark(cells: pa.Array) -> str | None:
    """The mark under which more of the cells are numbers; None if it makes no difference."""
    point, comma = (
        pc.sum(pc.match_substring_regex(cells, pattern), min_count=0).as_py()
        for pattern in PATTERNS.values()
    )
    return None if point == comma else "." if point > comma else ","


def respelled(cells: pa.Array, mark: str) -> pa.Array:
    """The cells as a program spells numbers, and null where one is no number."""
    cells = pc.if_else(pc.match_substring_regex(cells, PATTERNS[mark]), cells, None)
    for thousands in ",."[mark == ","] + " '’":
        cells = pc.replace_substring(cells, thousands, "")
    return pc.replace_substring(cells, ",", ".")


def try_cast(cells: pa.Array, *types: pa.DataType) -> pa.Array | None:
    """The cells in the first type that holds them all exactly. A failure is slow, so peek first."""
    for kind in types:
        try:
            cells[:1000].cast(kind)
            return cells.cast(kind)
        except pa.ArrowInvalid:
            continue
    return None


def as_ticks(cells: pa.Array, values: np.ndarray) -> tuple[Any, int]:
    """Whole numbers k with cell = first cell + k / 10^decimals exactly, and those decimals.

    Differences of floats would make equal gaps unequal, and lose the nanoseconds of an epoch time.
    Where 64 bits cannot hold k, the floats come back with no decimals.
    """
    if values.dtype.kind == "i":
        return values, 0
    sizes = np.abs(values[values != 0])
    if not len(sizes) or sizes.min() < 10.0**-_MOST_DECIMALS or sizes.max() > 1e19:
        return values, 0
    text, span = cells.cast(pa.large_string()), np.ptp(values)
    for decimals in range(0, _MOST_DECIMALS + 1, 3):
        if span * 10.0**decimals > 9e18:
            break
        if (exact := try_cast(text, pa.decimal128(38, decimals))) is not None:
            low = np.frombuffer(exact.buffers()[1], "<i8", 2 * len(exact))[::2]
            return low - low[0], decimals  # the low words wrap, and their differences are right
    return values, 0
