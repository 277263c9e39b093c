"""Numbers as people and spreadsheets spell them."""

from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrlib.traces.spelling import NUMBERS, PLAIN

_MOST_DECIMALS = 18


def in_ascii(cells: pa.Array) -> pa.Array:
    """Typographic minus signs, spaces and digits replaced by the plain ones."""
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        for code, plain in PLAIN.items():
            cells = pc.replace_substring(cells, chr(code), plain)
    return cells


def decimal_mark(cells: pa.Array) -> str | None:
    """The mark under which more of the cells are numbers; None if it makes no difference."""
    point, comma = (
        pc.sum(pc.match_substring_regex(cells, pattern), min_count=0).as_py()
        for pattern in NUMBERS.values()
    )
    return None if point == comma else "." if point > comma else ","


def respelled(cells: pa.Array, mark: str) -> pa.Array:
    """The cells as a program spells numbers, and null where one is no number."""
    cells = pc.if_else(pc.match_substring_regex(cells, NUMBERS[mark]), cells, None)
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


def as_ticks(cells: pa.Array, values: np.ndarray) -> tuple[np.ndarray, int, int]:
    """Whole numbers k, zero and decimals with cell = (zero + k) / 10^decimals exactly.

    Differences of floats would make equal gaps unequal, and lose the nanoseconds of an epoch time.
    Where 64 bits cannot hold k, the floats come back with no decimals.
    """
    if values.dtype.kind == "i":
        return values, 0, 0
    sizes = np.abs(values[values != 0])
    if not len(sizes) or sizes.min() < 10.0**-_MOST_DECIMALS or sizes.max() > 1e19:
        return values, 0, 0
    text, span = cells.cast(pa.large_string()), np.ptp(values)
    for decimals in range(0, _MOST_DECIMALS + 1, 3):
        if span * 10.0**decimals > 9e18:
            break
        if (exact := try_cast(text, pa.decimal128(38, decimals))) is not None:
            low = np.frombuffer(exact.buffers()[1], "<i8", 2 * len(exact))[::2]
            zero = int(Fraction(exact[0].as_py()) * 10**decimals)
            return low - low[0], zero, decimals  # the low words wrap; their differences are right
    return values, 0, 0
