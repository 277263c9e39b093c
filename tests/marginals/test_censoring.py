"""Fits to right-censored values, against SciPy's and against the distribution behind them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import corrlib as cl
from corrlib.errors import CorrlibError, FidelityWarning
from corrlib.marginals import Mixture, Standard, fit_distributions
from corrlib.marginals.censoring import kaplan_meier


def censor(distribution, n=4000, seed=0):
    """More than half of the values are cut short, at independent exponential times."""
    rng = np.random.default_rng(seed)
    values, limits = distribution.sample(n, rng), rng.exponential(distribution.mean(), n)
    return np.minimum(values, limits), limits < values


def test_kaplan_meier_is_scipys():
    x, mask = censor(Standard("gamma", shape=2, scale=5), 500)
    x = x.round()
    seen, counts = np.unique(x[~mask], return_counts=True)
    ours = kaplan_meier(seen, counts, np.sort(x[mask]), np.ones(mask.sum())).cumsum()
    assert_allclose(ours, stats.ecdf(stats.CensoredData.right_censored(x, mask)).cdf.evaluate(seen))


@pytest.mark.filterwarnings("ignore::corrlib.errors.FidelityWarning")
@pytest.mark.parametrize(
    ("family", "peer"),
    [("weibull", stats.weibull_min), ("lognormal", stats.lognorm), ("normal", stats.norm)],
)
def test_the_likelihood_fit_is_scipys(family, peer):
    x, mask = censor(Standard("weibull", shape=1.6, scale=30), 800)
    pinned = {} if family == "normal" else {"floc": 0}
    theirs = peer(*peer.fit(stats.CensoredData.right_censored(x, mask), **pinned))
    ours = fit_distributions(x, family, method="likelihood", shift=0, censored=mask).iloc[0]
    assert_allclose(ours["distribution"].ppf([0.3, 0.9]), theirs.ppf([0.3, 0.9]), rtol=1e-3)
    total = theirs.logpdf(x[~mask]).sum() + theirs.logsf(x[mask]).sum()
    assert_allclose(ours["log_likelihood"], total, atol=1e-3)


@pytest.mark.filterwarnings("ignore::corrlib.errors.FidelityWarning")
@pytest.mark.parametrize("method", ["least-squares", "likelihood"])
def test_the_distribution_is_recovered(method):
    single = Standard("gamma", shape=3, scale=2)
    double = Mixture([Standard("normal", shift=5), Standard("normal", shift=12, scale=2)])
    for truth, families in ((single, None), (double, "normal+normal")):
        (x, mask), levels = censor(truth), np.array([0.1, 0.4, 0.7, 0.9])
        fits = fit_distributions(x, families, method=method, censored=mask)
        assert_allclose(fits["distribution"][0].cdf(truth.ppf(levels)), levels, atol=0.03)
        assert fits["ks"][0] < 0.05


def test_one_phase_is_the_time_at_risk_over_the_events():
    x, mask = censor(Standard("lognormal", shape=1))
    assert_allclose(cl.fit_hyper_erlang(x, 1, censored=mask).mean(), x.sum() / (~mask).sum(), 1e-6)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_hyper_erlang_is_at_least_as_likely_as_the_truth(unit):
    truth = cl.PhaseType.hyper_erlang([0.3, 0.7], [1, 3], np.array([2, 0.5]) / unit)
    x, mask = censor(truth)
    fitted = cl.fit_hyper_erlang(x, order=4, censored=pd.Series(mask))
    ours, true = (d.logpdf(x[~mask]).sum() + np.log(d.sf(x[mask])).sum() for d in (fitted, truth))
    assert true <= ours < true + 8
    assert_allclose(fitted.mean(), truth.mean(), rtol=0.06)


def test_weights_and_zeros_under_censoring():
    x, mask = np.array([0, 0, 1, 2, 3, 5.0]), np.array([0, 1, 0, 1, 0, 1], dtype=bool)
    counts = [2, 9, 1, 3, 2, 2]
    weighted = cl.fit_hyper_erlang(x, 1, weights=counts, censored=mask)
    repeated = cl.fit_hyper_erlang(x.repeat(counts), 1, censored=mask.repeat(counts))
    for fitted in (weighted, repeated):
        assert_allclose([fitted.atom, fitted.exits[0]], [2 / 10, 3 / 23], rtol=1e-6)


def test_no_bound_gives_the_plain_fit():
    x = np.random.default_rng(0).lognormal(size=300)
    assert_allclose(cl.fit_hyper_erlang(x, 3, censored=x < 0).T, cl.fit_hyper_erlang(x, 3).T)


def test_a_mean_that_is_mostly_guessed_is_told():
    x = np.append(np.random.default_rng(0).exponential(size=300), np.full(300, 20.0))
    with pytest.warns(FidelityWarning, match="beyond the largest value, 20"):
        cl.fit_hyper_erlang(x, 2, censored=x == 20)


@pytest.mark.parametrize("fit", [cl.fit_hyper_erlang, fit_distributions])
@pytest.mark.parametrize("mask", [[True] * 8, [True], ["HANG"] * 8, [0, 2] * 4, [None] * 8])
def test_bad_masks(fit, mask):
    with pytest.raises(CorrlibError, match="censored"):
        fit(np.arange(1.0, 9), censored=mask)


def test_a_series_of_flags_or_weights_follows_its_labels():
    rng = np.random.default_rng(0)
    patience, served = rng.exponential(100, (2, 300))
    waits, flags = pd.Series(np.minimum(patience, served)), pd.Series(served < patience)
    weights, some = pd.Series(rng.random(300)), waits.sort_values()[5:]
    seen = (weights * ~flags)[some.index].sum()
    fitted = cl.fit_hyper_erlang(some, order=1, weights=weights, censored=flags)
    assert fitted.mean() == pytest.approx((weights * some).sum() / seen)
    by_label, by_place = (
        fit_distributions(some, ["gamma"], censored=mask).select_dtypes("number")
        for mask in (flags, flags[some.index].to_numpy())
    )
    assert by_label.equals(by_place)
