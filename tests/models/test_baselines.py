import numpy as np
import pytest
from scipy import stats

import corrlib as cl
from corrlib.diagnostics import correlations


def test_iid_from_scipy_distributions():
    model = cl.IID([stats.expon(scale=2), stats.poisson(3)], columns=["interarrival", "batch"])
    rows = model.sample(50_000, rng=0)
    assert list(rows.dtypes) == [np.float64, np.int64]
    assert stats.kstest(rows["interarrival"], stats.expon(scale=2).cdf).pvalue > 0.001
    np.testing.assert_allclose(correlations(rows, 1), [np.eye(2), np.zeros((2, 2))], atol=0.02)


def test_bootstrap_blocks_wrap_within_their_sequence_and_weigh_rows_equally():
    model = cl.Bootstrap.fit([np.arange(7), np.arange(7, 20)], block=5)
    rows = model.sample(200_000, rng=0)["x"].to_numpy()
    np.testing.assert_allclose(np.bincount(rows) / len(rows), 1 / 20, rtol=0.05)
    successor = np.array([*range(1, 7), 0, *range(8, 20), 7])
    seams = np.flatnonzero(rows[1:] != successor[rows[:-1]])
    assert len(set(seams % 5)) == 1
    assert len(seams) / len(rows) == pytest.approx(0.2 * 19 / 20, abs=0.002)
