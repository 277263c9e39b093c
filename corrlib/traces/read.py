"""Reading a trace."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def read_trace(path: Any, *, columns: Any = None, time: Any = None, group: Any = None) -> Any:
    """Read a text trace; a time column becomes ``interarrival``."""
    name = Path(path).name
    if ".swf" in name:
        frame = pd.read_csv(path, sep=r"\s+", comment=";", header=None)
        frame = pd.DataFrame(
            {"interarrival": frame[1].diff(), "run_time": frame[3], "processors": frame[4]}
        )[1:]
    elif ".TL" in name:
        frame = pd.read_csv(path, sep=r"\s+", names=["interarrival", "size"])
        frame["interarrival"] = np.rint(frame["interarrival"] * 1e6).diff() / 1e6
        frame = frame[1:]
    elif ".csv" in name:
        frame = pd.read_csv(path)
        time = time or next((c for c in frame if c.lower() == "timestamp"), None)
        if time:
            ticks = pd.to_datetime(frame.pop(time)).dt.as_unit("ns").astype("int64").to_numpy()
            frame = frame[1:].copy()
            frame.insert(0, "interarrival", np.diff(ticks) / 1e9)
        for label in frame.select_dtypes(exclude="number"):
            frame[label] = frame[label].astype("category")
    else:
        frame = pd.read_csv(path, names=["interarrival"])
    keep = list(columns or (c for c in frame if c != group))
    if group:
        return [part[keep].reset_index(drop=True) for _, part in frame.groupby(group, sort=False)]
    return frame[keep].reset_index(drop=True)


def how_read(trace: Any) -> list[str]:
    """How `read_trace` read the trace's file."""
    first = trace[0] if isinstance(trace, list) else trace
    return list(first.attrs.get("reading", ()))
