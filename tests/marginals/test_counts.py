"""Discrete families for counts, and fits that reach below zero."""

import re

import numpy as np
import pytest
from scipy import stats

from corrlib.errors import CorrlibError, FidelityWarning
from corrlib.marginals import fit_distributions


@pytest.mark.filterwarnings("error::corrlib.errors.FidelityWarning")
@pytest.mark.parametrize(
    ("truth", "method"),
    [
        (stats.poisson(0.4), "likelihood"),
        (stats.geom(0.3), "least-squares"),
        (stats.nbinom(2.5, 0.3), "least-squares"),
        (stats.binom(6, 0.6), "likelihood"),
    ],
)
def test_counts_get_a_discrete_family(truth, method):
    best = fit_distributions(truth.rvs(3000, random_state=0), method=method).iloc[0]
    assert best["distribution"].is_discrete
    assert best["ks"] < 0.025
    np.testing.assert_allclose(
        best["distribution"].cdf(range(12)), truth.cdf(range(12)), atol=0.025
    )


def test_the_scores_of_a_discrete_fit_are_the_plain_ones():
    values = stats.poisson(3).rvs(500, random_state=1)
    row = fit_distributions(values, "poisson", method="likelihood").iloc[0]
    peer, grid = stats.poisson(values.mean()), np.arange(30)
    assert row["distribution"].mean() == pytest.approx(values.mean())
    assert row["aic"] == pytest.approx(2 - 2 * peer.logpmf(values).sum())
    assert row["ks"] == pytest.approx(abs(peer.cdf(grid) - (values[:, None] <= grid).mean(0)).max())


def test_a_discrete_family_refuses_fractions():
    with pytest.raises(CorrlibError, match="whole numbers"):
        fit_distributions(np.arange(9) / 2, "poisson")


@pytest.mark.filterwarnings("error::corrlib.errors.FidelityWarning")
def test_mass_below_zero_is_told_and_both_remedies_work():
    values = np.maximum(np.random.default_rng(0).gamma(4, size=2000) - 1.5, 0)
    with pytest.warns(FidelityWarning, match=r"mass below zero; take row \d+.*shift=0") as told:
        ranking = fit_distributions(values)
    row = int(re.search(r"row (\d+)", str(told[0].message))[1])
    assert ranking["distribution"][0].cdf(-1e-9) > 0.01
    assert ranking["distribution"][row].support()[0] >= 0
    assert fit_distributions(values, "gamma", shift=0)["distribution"][0].support()[0] == 0
