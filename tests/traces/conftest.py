import ast
import re
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from corrlib import CorrlibError, CorrlibWarning, read_trace
from corrlib.traces.reading import doubts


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


@pytest.fixture
def quiet(read):
    """Read a file that must raise no doubt, whatever else it warns of."""

    def read_without_doubt(content, name="trace.csv", **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CorrlibWarning)
            trace = read(content, name, **options)
        assert doubts(trace) == []
        return trace

    return read_without_doubt


@pytest.fixture
def advised(read):
    """Read a file that is refused or doubted for ``cause``, with the options that it advises."""

    def follow(content, cause, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                (message,) = (d for d in doubts(read(content, **options)) if re.search(cause, d))
                assert any(message[1:-1] in str(warning.message) for warning in caught)
            except CorrlibError as error:
                message = str(error)
                assert re.search(cause, message)
            advice = re.findall(r"\((\w+)=(\S.*?) in Python\)", message)
            assert advice
            return read(content, **options | {k: ast.literal_eval(v) for k, v in advice})

    return follow


@pytest.fixture(scope="session")
def day():
    """Synthetic visits on 17 March 2025, in whole seconds: when each came, and its length."""
    rng = np.random.default_rng(1)
    gaps, stays = rng.integers(1, 500, 70), rng.integers(20, 2000, 70)
    times = pd.Timestamp("2025-03-17 08:00") + pd.to_timedelta(np.cumsum(gaps), "s")
    return SimpleNamespace(
        times=times,
        gaps=gaps[1:].tolist(),
        stays=stays,
        ends=times + pd.to_timedelta(stays, "s"),
        seconds=8 * 3600 + np.cumsum(gaps),
    )
