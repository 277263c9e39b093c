import numpy as np
import pandas as pd
import pytest

from corrlib import read_trace


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, and read them as a trace."""

    def save_and_read(content, name="trace.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, **options)

    return save_and_read


@pytest.fixture(scope="session")
def events():
    """Synthetic events over a month's end: whole milliseconds since 1970, and two measures."""
    rng = np.random.default_rng(0)
    ticks = 1_706_400_000_000 + np.cumsum(rng.integers(0, 30_000_000, 60))
    size, weight = rng.integers(40, 3000, 60), np.round(rng.exponential(900, 60), 2)
    return pd.DataFrame({"time": ticks, "size": size, "weight": weight})


@pytest.fixture(scope="session")
def clean(events):
    """What every way of saving the events should give."""
    rest = events[["size", "weight"]][1:].reset_index(drop=True)
    return pd.concat([pd.Series(np.diff(events["time"]) / 1000, name="interarrival"), rest], axis=1)
