import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from statsmodels.tsa.stattools import acf, ccf

from corrlib import CorrlibError
from corrlib.diagnostics import autocorrelation, correlations


@pytest.mark.parametrize("lags", [5, 300])
def test_agrees_with_statsmodels_and_the_first_column_leads(lags):
    x = np.random.default_rng(0).exponential(size=2000)
    y = np.roll(x, 2) + x / 3
    r = correlations(np.column_stack([x, y]), lags)
    np.testing.assert_allclose(r[:, 0, 0], acf(x, nlags=lags), atol=1e-12)
    np.testing.assert_allclose(r[:, 0, 1], ccf(y, x, adjusted=False)[: lags + 1], atol=1e-12)
    assert r[2, 0, 1] > 0.9
    assert abs(r[2, 1, 0]) < 0.1


def test_spearman_with_ties_agrees_with_scipy():
    x = np.random.default_rng(0).poisson(2, size=(500, 2)).cumsum(axis=1)
    expected = stats.spearmanr(x).statistic
    assert correlations(x, 0, method="spearman")[0, 0, 1] == pytest.approx(expected)


def test_no_lag_crosses_a_boundary():
    parts = [np.array([1.0, -1.0]), np.array([-1.0, 1.0]), np.array([1.0, -1.0])]
    np.testing.assert_allclose(autocorrelation(parts, 1), [1, -5 / 6])  # -1, times (n - 1)/n


def test_the_cuts_do_not_bias_the_result():
    x = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).standard_normal(40_000))
    np.testing.assert_allclose(autocorrelation(np.split(x, 10_000), 2), [1, 0.7, 0.49], atol=0.02)


def test_a_constant_column_is_uncorrelated():
    r = correlations(pd.DataFrame({"a": [0.1] * 7, "b": np.arange(7.0)}), 1)
    np.testing.assert_allclose(r[0], np.eye(2))
    assert r[1, 0, 0] == 0


@given(st.integers(0, 1000), st.sampled_from([1e-200, 1e-9, 1e12, 1e200]))
def test_the_unit_does_not_matter(seed, unit):
    x = np.random.default_rng(seed).random((50, 2))
    np.testing.assert_allclose(correlations(x * [unit, 1], 3), correlations(x, 3), atol=1e-12)


def test_too_many_lags_are_refused():
    with pytest.raises(CorrlibError, match="lag 5 needs more rows"):
        autocorrelation([1.0, 2.0, 3.0], 5)
