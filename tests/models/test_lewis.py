import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corrlib as cl
from corrlib.diagnostics import correlations
from corrlib.errors import FidelityWarning, RepairWarning
from corrlib.models import lewis

PROCESSES = [
    lewis.GammaAR(shape=0.5, scale=2, correlation=0.6),
    lewis.GammaAR(shape=(4, 2), correlation=(0, 0.8), shift=1),
    lewis.GammaMA(shape=2, scale=3, weight=0.3),
    lewis.GammaARMA(shape=1.5, scale=2, weight=0.6, memory=0.8),
    lewis.GammaARMA(shape=2, weight=1, memory=0.5),
    lewis.EAR(scale=2, correlation=0.7),
    lewis.EMA(scale=2, weight=0.3),
    lewis.EARMA(scale=2, weight=0.6, memory=0.8),
    lewis.NEAR(scale=2, probability=0.7, factor=0.8),
    lewis.NEAR(probability=0.7, factor=1),
    lewis.NEAR(probability=0, factor=1),
    lewis.HyperexponentialAR(weights=[6, 3, 1], scales=[0.3, 2, 5], correlation=0.6),
    lewis.CoupledGamma(shape=(0.8, 3), scale=(1, 5), memory=(0.8, 0.6), coupling=(0.3, 0.5)),
    lewis.CoupledGamma(shape=(3, 2), memory=0.9, coupling=1),
]
each_process = pytest.mark.parametrize("model", PROCESSES, ids=repr)


@each_process
def test_a_path_keeps_the_marginal_and_has_the_theoretical_correlations(model):
    rows = model.sample(500_000, rng=0)
    np.testing.assert_allclose(correlations(rows, 6), model.correlations(6), atol=0.015)
    for (_, x), marginal in zip(rows.items(), model.marginals, strict=True):
        assert stats.kstest(x[::25], marginal.cdf).pvalue > 1e-3
        assert (x.mean(), x.var()) == pytest.approx((marginal.mean(), marginal.var()), rel=0.04)


@each_process
def test_the_first_rows_are_stationary_and_blocks_join_up(model):
    rng = np.random.default_rng(0)

    def first_two_rows():
        blocks = model._generate(rng, iter([1, 1]))
        return np.ravel([next(blocks), next(blocks)])

    pairs = np.array([first_two_rows() for _ in range(1200)])
    assert stats.kstest(pairs[:, 0], model.marginals[0].cdf).pvalue > 1e-3
    expected = np.hstack(model.correlations(1))
    np.testing.assert_allclose(np.corrcoef(pairs.T)[: len(expected)], expected, atol=0.15)


@each_process
def test_saving_and_pickling_keep_the_rows(model, tmp_path):
    model.save(tmp_path / "model.json")
    for twin in (cl.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert type(twin) is type(model)
        assert twin.summary() == model.summary()
        assert twin.sample(600, rng=1).equals(model.sample(600, rng=1))


def test_the_autoregression_is_lewis_equation_written_plainly():
    k, q, n, rng = 2.0, 1.4, 60_000, np.random.default_rng(0)
    plain = [rng.gamma(k)]
    for b, c, g in zip(
        rng.beta(q, k - q, n), rng.beta(k - q, q, n), rng.gamma(k, size=n), strict=True
    ):
        plain.append(b * plain[-1] + c * g)
    ours = lewis.GammaAR(shape=k, correlation=q / k).sample(n, rng=1)["x"]
    assert stats.ks_2samp(np.diff(plain)[::5], np.diff(ours)[::5]).pvalue > 1e-3


def test_the_moving_average_has_lewis_first_lag():
    k, q = 3.0, 1.0
    rho = lewis.GammaMA(shape=k, weight=q / k).autocorrelation(3)
    assert rho == pytest.approx([1, q * (k - q) / k**2, 0, 0])


@given(
    st.lists(st.tuples(st.floats(0.01, 1), st.floats(0.001, 1000)), min_size=1, max_size=5),
    st.floats(0, 0.999),
    st.floats(0, 100),
)
def test_the_hyperexponential_innovation_solves_the_transform_equation(phases, rho, s):
    weights, scales = np.transpose(phases)
    model = lewis.HyperexponentialAR(weights=weights, scales=scales, correlation=rho)
    new_weights, new_scales = model._innovation()
    marginal = weights @ (1 / (1 + s * scales)) / weights.sum()
    innovation = new_weights @ (1 / (1 + s * new_scales))
    assert (new_scales > 0).all()
    assert innovation * (rho * marginal + 1 - rho) == pytest.approx(marginal, rel=1e-5)


@pytest.mark.filterwarnings("error")
def test_the_fit_recovers_the_parameters():
    truth = cl.GammaAR(shape=2.5, scale=0.01, correlation=0.7)
    fitted = cl.GammaAR.fit(truth.sample(100_000, rng=0))
    assert (fitted.shape, fitted.scale, fitted.correlation, fitted.shift) == pytest.approx(
        (2.5, 0.01, 0.7, 0), rel=0.04
    )


def test_the_fit_keeps_the_moments_of_every_kind_of_column(tmp_path):
    rng = np.random.default_rng(0)
    trace = pd.DataFrame(
        {"flag": rng.random(2000) < 0.3, "signed": rng.normal(size=2000), "constant": 7}
    )
    for columns in (["flag", "signed", "constant"], ["constant"]):
        cl.GammaAR.fit(trace[columns]).save(tmp_path / "model.json")
        rows = cl.load(tmp_path / "model.json").sample(30_000, rng=1)
        assert rows.dtypes.equals(trace[columns].dtypes)
        np.testing.assert_allclose(rows.mean(), trace[columns].mean(), atol=0.02)
        np.testing.assert_allclose(rows.var(), trace[columns].var(), rtol=0.05)


def test_an_almost_constant_column_stays_finite_and_keeps_its_spread():
    gaps = 0.02 * (1 + 1e-9 * cl.GammaAR(shape=4, correlation=0.7).sample(5000, rng=0)["x"])
    rows = cl.GammaAR.fit(gaps).sample(60_000, rng=0)["x"]
    assert np.isfinite(rows).all()
    assert rows[40_000:].std() / gaps.std() == pytest.approx(1, abs=0.05)


def test_what_the_fit_cannot_keep_is_warned_of():
    with pytest.warns(FidelityWarning), pytest.warns(RepairWarning, match=r"-0\.9.*clipped to 0"):
        assert cl.GammaAR.fit(np.tile([1.0, 9, 2, 8], 50)).correlation == 0
    with pytest.warns(FidelityWarning, match="predictability of column 'x'"):
        cl.GammaAR.fit(pd.Series(list("a" * 50 + "b" * 50)))
    with pytest.warns(FidelityWarning, match="lag-1 .* between 'think' and 'response'"):
        cl.GammaAR.fit(PROCESSES[-1].sample(2000, rng=0))


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        (lewis.GammaAR, {"shape": 0, "correlation": 0.5}, "shape must be positive"),
        (lewis.GammaAR, {"shape": 1, "correlation": -0.1}, r"\[0, 1\)"),
        (lewis.GammaAR, {"shape": [1, 2, 3], "correlation": [0, 0]}, "3 of them"),
        (lewis.GammaAR, {"shape": 1, "correlation": 0, "independent": [None] * 2}, "a None"),
        (lewis.GammaMA, {"shape": 1, "weight": 1.5}, "weight"),
        (lewis.EAR, {"correlation": 1}, "correlation"),
        (lewis.EMA, {"weight": "half"}, "finite number"),
        (lewis.NEAR, {"probability": 1, "factor": 1}, "probability × factor"),
        (lewis.HyperexponentialAR, {"weights": [1, 1], "scales": [1], "correlation": 0}, "weights"),
        (lewis.CoupledGamma, {"shape": 1, "memory": 1, "coupling": 0}, "at most"),
    ],
)
def test_bad_parameters_are_refused(family, parameters, message):
    with pytest.raises(cl.CorrlibError, match=message):
        family(**parameters)
