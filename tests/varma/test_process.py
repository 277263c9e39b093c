import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.vector_ar.var_model import var_acf

from corrlib.errors import CorrlibError
from corrlib.varma import VARMA
from corrlib.varma.process import path_blocks

ALPHA, BETA = [[0.12, 0.21], [0.15, 0.22]], [[0.1, 0.2], [0.25, 0.3]]


def random_process(seed, k, p, q):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(k, k))
    ar = rng.uniform(-0.95, 0.95, (p, k, k)) / (k * max(p, 1))
    return VARMA(ar, rng.normal(size=(q, k, k)), covariance=factor @ factor.T + 0.1 * np.eye(k))


processes = st.builds(
    random_process, st.integers(0, 999), st.integers(1, 3), st.integers(0, 3), st.integers(0, 3)
)


def test_the_companions_example():
    process = VARMA(ALPHA, BETA)
    np.testing.assert_allclose(process.covariance, np.diag([0.8201, 0.6548]), atol=5e-5)
    # The companion adds four numbers that it has rounded to four places.
    weights = [[1.0623, 0.1967], [0.1768, 1.3059]]
    np.testing.assert_allclose(process.variance_weights(), weights, atol=2e-4)
    np.testing.assert_allclose(np.diag(process.autocovariances(0)[0]), 1)


@given(processes)
def test_autocovariances_equal_the_sum_over_impulse_responses(process):
    k, (p, q) = process.dimension, process.order
    psi = [np.eye(k)]
    for n in range(1, 400):
        own = process.ma[n - 1] if n <= q else np.zeros((k, k))
        psi.append(own + sum(process.ar[i] @ psi[n - 1 - i] for i in range(min(n, p))))
    psi = np.array(psi)
    expected = [
        np.einsum("nia,ab,njb->ij", psi[: 400 - h], process.covariance, psi[h:]) for h in range(6)
    ]
    np.testing.assert_allclose(process.autocovariances(5), expected, atol=1e-8)
    np.testing.assert_allclose(
        process.var1_form().autocovariances(5)[:, :k, :k], expected, atol=1e-8
    )
    np.testing.assert_allclose(
        process.standardized().autocovariances(5), process.correlations(5), atol=1e-6
    )


def test_autocovariances_agree_with_statsmodels():
    ours = VARMA([0.5, -0.3], [0.4], covariance=2).autocovariances(7).ravel()
    np.testing.assert_allclose(ours, arma_acovf([1, -0.5, 0.3], [1, 0.4], 8, sigma2=2))
    process = random_process(1, 3, 2, 0)
    theirs = var_acf(process.ar, process.covariance, 5)  # cov(Z[t], Z[t - h])
    np.testing.assert_allclose(process.autocovariances(5), theirs.transpose(0, 2, 1), atol=1e-12)


@pytest.mark.parametrize("order", [(0, 0), (3, 0), (0, 2), (1, 3), (2, 1)])
def test_a_long_path_has_the_exact_correlations(order):
    process = random_process(2, 2, *order).standardized()
    z = process.sample(200_000, rng=0)
    found = [z[: len(z) - h].T @ z[h:] / len(z) for h in range(5)]
    np.testing.assert_allclose(found, process.correlations(4), atol=0.015)


def test_the_path_does_not_depend_on_how_it_is_cut():
    process = random_process(3, 2, 3, 2)
    pieces = list(path_blocks(process, np.random.default_rng(0), [1, 1, 2, 46]))
    np.testing.assert_allclose(np.concatenate(pieces), process.sample(50, rng=0), atol=1e-12)


def test_a_long_path_keeps_to_numpys_stream_of_normals():
    noise = VARMA(covariance=1.0).sample(700_000, rng=0)
    normals = np.random.default_rng(0).standard_normal(700_001)
    np.testing.assert_array_equal(noise.ravel(), normals[1:])  # the first is the state's


def test_the_first_rows_are_stationary():
    # Drawing past values and past innovations apart would give the first row a variance of 0.72.
    process = VARMA([0.5, 0.1], [0.9, 0.3])
    rng = np.random.default_rng(0)
    starts = np.array([process.sample(3, rng)[:, 0] for _ in range(6000)])
    found = starts[:, 0] @ starts / len(starts)
    np.testing.assert_allclose(found, process.autocovariances(2).ravel(), atol=0.06)


@pytest.mark.parametrize(
    ("ar", "stable"), [([0.999999], True), ([1.0], False), ([0.6, 0.5], False), ([1.8, -0.9], True)]
)
def test_stability_follows_the_roots(ar, stable):
    process = VARMA(ar, covariance=1)
    assert process.is_stable == stable
    assert process.spectral_radius == pytest.approx(np.abs(np.roots([1, *-np.array(ar)])).max())
    if not stable:
        with pytest.raises(CorrlibError, match="not stable"):
            process.sample(5)


def test_columns_in_very_different_units():
    process, scale = random_process(4, 2, 2, 1), np.array([1e-9, 1e9])
    ratios = scale[:, None] / scale
    covariance = process.covariance * np.outer(scale, scale)
    scaled = VARMA(process.ar * ratios, process.ma * ratios, covariance=covariance)
    np.testing.assert_allclose(scaled.sample(20, rng=0) / scale, process.sample(20, rng=0))


def test_pickling_keeps_the_rows():
    process = random_process(5, 2, 0, 1)
    twin = pickle.loads(pickle.dumps(process))
    np.testing.assert_array_equal(twin.sample(9, rng=0), process.sample(9, rng=0))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "needs ar, ma"),
        ({"ar": ALPHA, "ma": [0.3]}, "same number of columns"),
        ({"ar": [[0.1, 0.2]]}, "square"),
        ({"ar": [np.nan]}, "not finite"),
        ({"ar": "text"}, "numbers"),
        ({"covariance": [[1, 2], [2, 1]]}, "negative eigenvalue"),
        ({"covariance": -1}, "negative eigenvalue"),
        ({"ar": [[0, 2], [0, 0]]}, "no independent innovations"),
        ({"ar": np.zeros(3000)}, "limit"),
    ],
)
def test_bad_parameters_are_refused(arguments, cause):
    with pytest.raises(CorrlibError, match=cause):
        VARMA(**arguments)
