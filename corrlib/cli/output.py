"""What commands print and write."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from corrlib.errors import CorrlibError


def printable(text: str) -> str:
    """``text`` with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


@contextmanager
def until_pipe_closes() -> Iterator[None]:
    """End the block quietly if the reader of standard output has had enough, as ``head`` does."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit


def say(*lines: str) -> None:
    """Print lines on standard output."""
    with until_pipe_closes():
        print(*map(printable, lines), sep="\n")


def aligned(rows: Sequence[Sequence[str]], *, left: int = 1) -> list[str]:
    """The lines of a table whose first ``left`` columns are text and the others numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[i]) if i < left else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]


def check_output(output: Path, source: Path) -> None:
    """Refuse, before any long work, a file that cannot be written or that is the input itself."""
    if output.is_dir():
        raise CorrlibError(f"cannot write {output}: it is a folder; name a file")
    if not output.parent.is_dir():
        raise CorrlibError(f"cannot write {output}: there is no folder {output.parent}; create it")
    if output.is_file() and source.is_file() and output.samefile(source):
        raise CorrlibError(f"cannot write {output}: it is the input; give -o another name")
