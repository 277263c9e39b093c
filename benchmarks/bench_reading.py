"""Reading a clean CSV of three million synthetic rows: ISO times, a number and a label.

pandas parses the file with its pyarrow engine, and does no more. corrlib also finds the layout,
checks the order, and takes the gaps. Peak memory is the whole process's, with its imports.
"""

import atexit
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Case, Job

ROWS, BLOCK = 3_000_000, 50_000


def written() -> Path:
    """The file, made a block at a time so that making it sets no peak."""
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    path, rng = Path(folder.name) / "events.csv", np.random.default_rng(0)
    now, options = (
        1_742_198_400_000,
        pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"),
    )
    with open(path, "wb") as file:
        file.write(b"time,size,kind\n")
        for _ in range(ROWS // BLOCK):
            times = now + np.cumsum(rng.exponential(200, BLOCK).astype(np.int64))
            columns = {
                "time": np.datetime_as_string(times.astype("M8[ms]")),
                "size": rng.lognormal(7, 1, BLOCK).round(2),
                "kind": rng.choice(["read", "write", "delete"], BLOCK),
            }
            pyarrow.csv.write_csv(pa.table(columns), file, options)
            now = times[-1]
    return path


def told(path: Path, mean_gap: float) -> str:
    return f"mean gap {mean_gap:.9f} s; the file has {path.stat().st_size / 1e6:.0f} MB"


def ours() -> Job:
    from corrlib import read_trace

    path = written()
    return Job(lambda: read_trace(path), lambda rows: told(path, rows["interarrival"].mean()))


def with_pandas() -> Job:
    path = written()

    def accuracy(rows: Any) -> str:
        return told(path, (rows["time"].iloc[-1] - rows["time"][0]).total_seconds() / (ROWS - 1))

    return Job(lambda: pd.read_csv(path, engine="pyarrow"), accuracy)


CASES = [Case("Read 3,000,000 rows of CSV", ours, {"pandas with pyarrow": with_pandas})]
