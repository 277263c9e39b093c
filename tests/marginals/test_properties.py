"""What every marginal promises."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corrlib as cl
from corrlib.marginals import InterpolatedEmpirical, Mixture, Standard, StepEmpirical

SAMPLE = np.random.default_rng(0).gamma(2, size=500)
MARGINALS = [
    Standard("exponential", scale=2, shift=1),
    Standard("normal", scale=3, shift=-2),
    Standard("uniform", scale=4, shift=-1),
    Standard("gamma", shape=0.4, scale=1e-9),
    Standard("weibull", shape=2.7, scale=4e12),
    Standard("lognormal", shape=0.5, scale=2),
    Standard("pareto", shape=9, scale=2),
    Standard("lomax", shape=9, scale=2),
    Standard("triangular", shape=0.3, scale=5, shift=1),
    Standard("triangular", shape=0),
    Standard("triangular", shape=1),
    Standard("beta", shape=0.7, shape2=3, scale=2),
    Standard("t", df=12, shift=1),
    Standard("binom", n=12, p=0.3),
    Mixture([Standard("weibull", shape=2), stats.norm(4, 0.5)], [1, 3]),
    Mixture([Standard("uniform"), Standard("uniform", shift=5)], [0.37, 0.63]),
    Mixture([StepEmpirical([0.0]), Standard("exponential")], [0.2, 0.8]),
    Mixture([stats.poisson(2), stats.poisson(20)]),
    StepEmpirical([64, 64, 576, 1500, 1500, 1500]),
    StepEmpirical([3.0, 1.0, 2.0], [0.5, 0.25, 0.25]),
    InterpolatedEmpirical.fit(SAMPLE),
    InterpolatedEmpirical.fit(SAMPLE, lower=0),
    InterpolatedEmpirical.fit(np.maximum(SAMPLE - 1, 0)),
]
pytestmark = pytest.mark.parametrize("marginal", MARGINALS, ids=lambda m: repr(m)[:44])


@given(u=st.floats(1e-9, 1 - 1e-9))
def test_the_quantile_is_the_least_value_that_reaches_the_level(marginal, u):
    x = marginal.ppf(u)
    hair = 1e-9 * (abs(x) + marginal.var() ** 0.5)
    assert marginal.cdf(x) >= u - 1e-9
    assert marginal.cdf(x - hair) <= u + 1e-9
    assert marginal.cdf(x) + marginal.sf(x) == pytest.approx(1)


def test_moments_are_those_of_the_quantile_function(marginal):
    x = marginal.ppf((np.arange(100_000) + 0.5) / 100_000)
    assert (np.diff(x) >= 0).all()
    assert x.mean() == pytest.approx(marginal.mean(), rel=1e-3, abs=0)
    assert x.var() == pytest.approx(marginal.var(), rel=0.01, abs=0)


def test_many_quantiles_at_once_equal_a_few_at_a_time(marginal):
    tail = np.geomspace(1e-12, 0.5, 600)
    u = np.concatenate([[0, 1, -0.1, 1.1, np.nan], tail, 1 - tail, np.linspace(0, 1, 1795)])
    few = np.concatenate([marginal.ppf(part) for part in np.split(u, 3)])
    np.testing.assert_allclose(marginal.ppf(u), few, rtol=1e-9, atol=1e-12 * marginal.var() ** 0.5)
    assert np.isnan(few[2:5]).all()
    assert tuple(few[:2]) == pytest.approx(marginal.support())


def test_samples_follow_the_cdf_and_the_seed(marginal):
    x = marginal.sample(20_000, rng=1)
    assert x.dtype == np.float64
    assert np.array_equal(x, marginal.sample(20_000, rng=1))
    distinct, counts = np.unique(x, return_counts=True)
    assert abs(np.cumsum(counts) / len(x) - marginal.cdf(distinct)).max() < 2 / len(x) ** 0.5
    low, high = marginal.support()
    assert low <= x.min() <= x.max() <= high
    assert marginal.sample(0).shape == (0,)


def test_shapes_pass_through_and_arguments_are_left_alone(marginal):
    u = np.full((2, 3), 0.4)
    assert marginal.ppf(u).shape == marginal.cdf(u).shape == (2, 3)
    assert (u == 0.4).all()
    assert isinstance(marginal.ppf(0.4), float)
    assert isinstance(marginal.cdf(0.4), float)
    assert marginal.cdf([-np.inf, np.inf]) == pytest.approx([0, 1])


def test_it_is_immutable_and_survives_saving_and_pickling(marginal, tmp_path):
    with pytest.raises(AttributeError, match="immutable"):
        marginal.anything = 1
    cl.IID([marginal]).save(tmp_path / "model.json")
    (saved,) = cl.load(tmp_path / "model.json").marginals
    for twin in (saved, pickle.loads(pickle.dumps(marginal))):
        assert repr(twin) == repr(marginal)
        assert np.array_equal(twin.sample(50, rng=1), marginal.sample(50, rng=1))
