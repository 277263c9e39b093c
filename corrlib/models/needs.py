"""What a family can declare that it needs of a trace, for automatic selection to try it."""

from collections.abc import Callable

from corrlib._table import Table

_MOST_COLUMNS = 12  # for the families whose fit grows with a high power of the columns


def _has_gaps(table: Table) -> bool:
    first = table.columns[0]
    lone = len(table.columns) == 1 and first.nonnegative and not first.is_categorical
    return table.gap is not None or lone


NEEDS: dict[str, tuple[Callable[[Table], bool], str]] = {
    "numbers": (
        lambda t: not all(c.is_categorical for c in t.columns),
        "it needs a numeric column",
    ),
    "no negatives": (
        lambda t: all(c.nonnegative for c in t.columns),
        "it needs columns that are never negative",
    ),
    "gaps": (_has_gaps, "it needs a column of gaps"),
    "work": (lambda t: t.gap is not None and t.work is not None, "it needs a column of sizes"),
    "few columns": (
        lambda t: len(t.columns) <= _MOST_COLUMNS,
        f"it is slow with more than {_MOST_COLUMNS} columns",
    ),
}
"""For each need, whether a trace meets it, and what to say if not."""
