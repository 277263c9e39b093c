"""The chi-square test of independence."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from corrlib.diagnostics import independence_test
from corrlib.errors import CorrlibError


def test_each_pair_agrees_with_scipy():
    x = np.random.default_rng(0).standard_normal((600, 2))
    x[2:, 1] += x[:-2, 0] ** 2
    result = independence_test(pd.DataFrame(x, columns=["a", "b"]), 2)
    cells = {"a": pd.qcut(x[:, 0], 6).codes, "b": pd.qcut(x[:, 1], 6).codes}
    for pair in result.pairs.itertuples():
        counts = pd.crosstab(cells[pair.earlier][: -pair.lag], cells[pair.later][pair.lag :])
        theirs = stats.chi2_contingency(counts)
        assert (pair.statistic, pair.degrees_of_freedom, pair.pvalue) == pytest.approx(
            (theirs.statistic, theirs.dof, theirs.pvalue)
        )
    worst = result.pairs.loc[result.pairs["pvalue"].idxmin()]
    assert (worst["lag"], worst["earlier"], worst["later"]) == (2, "a", "b")
    assert result.statistic == pytest.approx(result.pairs["statistic"].mean())
    assert result.pvalue < 1e-9


def test_independent_rows_are_rejected_at_the_stated_rate():
    rng = np.random.default_rng(0)
    pvalues = np.array([independence_test(rng.standard_cauchy(500)).pvalue for _ in range(400)])
    assert (pvalues < 0.1).mean() == pytest.approx(0.1, abs=0.045)


def test_the_thesis_critical_value_is_the_lower_tenth():
    assert stats.chi2(25).cdf(16.5) == pytest.approx(0.1, abs=0.002)


@given(st.integers(0, 1000), st.integers(2, 50))
def test_only_the_order_of_the_values_matters(seed, distinct):
    x = np.random.default_rng(seed).integers(distinct, size=300)
    assert independence_test(x).statistic == independence_test(np.exp(x / 3.0)).statistic


def test_a_rare_value_keeps_its_own_cell_and_a_constant_depends_on_nothing():
    runs = np.tile(np.repeat([0, 1], [5, 95]), 10)
    for x in (runs, 1 - runs):
        assert independence_test(x, 1).pairs["degrees_of_freedom"].tolist() == [1]
        assert independence_test(x, 1).pvalue < 1e-9
    assert independence_test(np.ones(100)).pvalue == 1


def test_no_pair_crosses_a_boundary():
    x = np.random.default_rng(0).random(1001)
    overlapping = [x[t : t + 2] for t in range(1000)]  # each starts as the last one ended
    assert independence_test(overlapping, 1).pvalue > 0.01
    assert independence_test(np.concatenate(overlapping), 1).pvalue < 1e-9


def test_too_few_rows_or_too_many_cells_are_refused():
    with pytest.raises(CorrlibError, match="only 12 rows"):
        independence_test(np.arange(15.0))
    with pytest.raises(CorrlibError, match="cells must be at most 4"):
        independence_test(np.arange(100.0), cells=6)
