"""Rows as the text that a simulator reads, written piece by piece in constant memory."""

import os
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

import pandas as pd

from corrlib._checks import one_of, whole_number
from corrlib._column import Column
from corrlib._files import atomic_write
from corrlib._types import Seed
from corrlib.models.base import Model, draw_frames, schema
from corrlib.simulators.formats import FORMATS

_THREADS = 2


def export(
    model: Model,
    path: str | os.PathLike[str],
    n: int,
    *,
    format: str = "csv",
    rng: Seed = None,
    gap: str | int | None = None,
    size: str | int | None = None,
) -> None:
    """Write the rows of ``model.sample(n, rng)`` to ``path``, whole or not at all.

    ``format`` is "csv", "jmt" (gaps, for the Replayer), "ns3" (for UdpTraceClient) or "omnet" (for
    readCSV). ``gap`` names the column of gaps for jmt and ns3; ``size`` names the column of bytes
    for ns3, or gives every packet that many. Floats are written so that they read back exactly.
    """
    frames = draw_frames(model, whole_number("n", n), rng)
    with atomic_write(path, "wb") as handle:
        write_rows(schema(model), frames, handle, format=format, gap=gap, size=size)


def write_rows(
    columns: Sequence[Column],
    frames: Iterable[pd.DataFrame],
    handle: IO[bytes],
    *,
    format: str = "csv",
    gap: str | int | None = None,
    size: str | int | None = None,
) -> None:
    """Write ``frames`` to a binary handle as one file. Unsuitable columns are refused first."""
    layout = FORMATS[one_of("format", format, FORMATS)](columns, gap, size)
    handle.write(layout.header().encode())
    # Printing numbers costs more than generating them, and Arrow does it without the GIL.
    waiting: deque[Future[Any]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for frame in frames:
            if len(frame):
                waiting.append(pool.submit(_lines, layout.fields(frame), layout.separator))
            if len(waiting) > _THREADS:
                _write_all(handle, waiting.popleft().result())
        for lines in waiting:
            _write_all(handle, lines.result())
    layout.finish()


def _lines(fields: list[Any], separator: str) -> Any:
    import pyarrow as pa
    from pyarrow import compute

    pieces = []
    for field in fields:
        pieces += [field.cast(pa.string()), separator]
    lines = compute.binary_join_element_wise(*pieces[:-1], "\n", "")
    _, offsets, text = lines.buffers()
    return text[: memoryview(offsets).cast("B").cast("i")[len(lines)]]


def _write_all(handle: IO[bytes], text: Any) -> None:
    """An unbuffered handle, as stdout is under ``python -u``, may take only a part."""
    left = memoryview(text).cast("B")
    while left:
        left = left[handle.write(left) :]
