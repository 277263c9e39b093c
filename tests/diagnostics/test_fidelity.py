import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corrlib as cl
from corrlib._table import as_table
from corrlib.diagnostics import copied_share, queue_error
from corrlib.diagnostics.fidelity import TraceQueue


def poisson_trace(n):
    gaps, sizes = np.random.default_rng(0).exponential([[2.0], [700.0]], size=(2, n))
    return pd.DataFrame({"interarrival": gaps, "size": sizes})


class Replay:
    def __init__(self, rows):
        self.rows = rows

    def sample(self, n, rng=None):
        return self.rows.head(n)


def test_the_traces_waits_are_those_of_mm1():
    trace = poisson_trace(400_000)
    result = queue_error(trace, Replay(trace), replications=2)
    load = result.table.index.to_numpy()
    np.testing.assert_allclose(result.table["trace"], 2 * load**2 / (1 - load), rtol=0.06)
    assert result.error == 1
    assert 1 < result.halves < 1.15


def test_the_server_speed_comes_from_the_real_trace():
    trace = poisson_trace(1000)
    result = queue_error(trace, Replay(trace / 3), replications=2)
    np.testing.assert_allclose(result.table["ratio"], 1 / 3)
    assert float(result) == pytest.approx(3)


def test_the_interval_covers_the_long_run_ratio():
    trace = poisson_trace(500)
    model = cl.IID.fit(trace)
    truth = queue_error(trace, model, loads=[0.5], replications=500, rng=0).table["ratio"][0.5]
    tables = [
        queue_error(trace, model, loads=[0.5], replications=8, rng=s).table for s in range(60)
    ]
    assert 0.85 <= np.mean([t["low"][0.5] <= truth <= t["high"][0.5] for t in tables]) < 1


def test_a_trace_that_never_waits_equals_a_model_that_never_does():
    trace = pd.Series([1.0] * 50, name="interarrival")
    with pytest.warns(cl.CorrlibWarning, match="Nobody waits"):
        assert queue_error(trace, cl.IID.fit(trace), replications=2).error == 1


def test_a_trace_without_gaps_is_refused():
    trace = pd.DataFrame({"a": [1.0, 2.0], "b": [1.0, 2.0]})
    with pytest.raises(cl.CorrlibError, match="gap="):
        queue_error(trace, Replay(trace))


@given(st.integers(0, 1000), st.integers(1, 6))
def test_copied_share_agrees_with_sets_of_windows(seed, window):
    first, second, sample = np.random.default_rng(seed).integers(2, size=(3, 40, 2))

    def windows(x):
        return [x[t : t + window].tobytes() for t in range(len(x) - window + 1)]

    known = {*windows(first), *windows(second)}
    expected = np.mean([w in known for w in windows(sample)])
    assert copied_share([first, second], sample, window=window) == pytest.approx(expected)


def test_a_bootstrap_copies_all_but_its_seams():
    trace = poisson_trace(50_000)
    sample = cl.Bootstrap.fit(trace, block=100).sample(50_000, rng=0)
    assert copied_share(trace, sample) == pytest.approx(0.69, abs=0.005)


def test_the_interval_is_a_95_percent_one():
    queue = TraceQueue(as_table(np.random.default_rng(0).exponential(size=500)), [0.5])
    waits = queue.target * np.random.default_rng(1).normal(2, 0.1, (10, 1))
    row = queue.comparison(waits).table.iloc[0]
    ratios = waits[:, 0] / queue.target
    by_scipy = stats.ttest_1samp(ratios, 1).confidence_interval(0.95)
    assert row["high"] - row["low"] == pytest.approx(by_scipy.high - by_scipy.low, rel=1e-3)


def test_a_wait_is_not_divided_by_nothing():
    with pytest.warns(cl.CorrlibWarning, match="Nobody waits"):
        found = cl.diagnostics.queue_error(np.ones(500), cl.IID(stats.expon()), rng=0)
    assert np.isnan(found.error)
