import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

from corrlib.errors import ConvergenceWarning, CorrlibError
from corrlib.varma import VARMA, nearest_correlations, toeplitz, yule_walker
from corrlib.varma.toeplitz import least_eigenvalue


@given(st.integers(0, 999), st.integers(1, 3), st.integers(0, 4))
def test_yule_walker_recovers_a_process_from_its_autocovariances(seed, k, p):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(k, k))
    ar = rng.uniform(-0.9, 0.9, (p, k, k)) / (k * max(p, 1))
    process = VARMA(ar, covariance=factor @ factor.T + np.eye(k))
    found = yule_walker(process.autocovariances(p))
    np.testing.assert_allclose(found.ar, process.ar, atol=1e-9)
    np.testing.assert_allclose(found.covariance, process.covariance, atol=1e-9)


def test_a_long_order_matches_long_memory_exactly():
    h = np.arange(301.0)
    targets = ((h + 1) ** 1.8 - 2 * h**1.8 + np.abs(h - 1) ** 1.8) / 2  # fractional Gaussian noise
    process = yule_walker(targets)
    np.testing.assert_allclose(process.correlations(300).ravel(), targets, atol=1e-9)
    np.testing.assert_allclose(process.ar.ravel(), linalg.solve_toeplitz(targets[:-1], targets[1:]))


def test_identical_columns_stay_identical():
    rows = yule_walker(np.ones((3, 2, 2)) * [[[1]], [[0.5]], [[0.1]]]).sample(100, rng=0)
    np.testing.assert_allclose(rows[:, 0], rows[:, 1], atol=1e-6)


def test_impossible_autocovariances_are_refused():
    with pytest.raises(CorrlibError, match="not positive definite"):
        yule_walker([1, 0.9, 0.1])


def test_highams_example():
    found = nearest_correlations([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    np.testing.assert_allclose(found[0], [1, 0.7607, 0.1573], atol=1e-4)


def test_the_lagged_repair_is_the_constrained_minimum():
    given = np.array([1, 0.9, 0.1, 0.5])
    best = optimize.minimize(
        lambda r: ((linalg.toeplitz([1, *r]) - linalg.toeplitz(given)) ** 2).sum(),
        np.zeros(3),
        constraints={
            "type": "ineq",
            "fun": lambda r: np.linalg.eigvalsh(linalg.toeplitz([1, *r])) - 0.01,
        },
        tol=1e-12,
    )
    np.testing.assert_allclose(nearest_correlations(given, floor=0.01)[1:], best.x, atol=1e-4)


@given(st.integers(0, 999))
def test_a_repair_is_valid_and_leaves_valid_correlations_alone(seed):
    given = np.random.default_rng(seed).uniform(-1, 1, (3, 2, 2))
    given[0] = [[1, given[0, 0, 1]], [given[0, 0, 1], 1]]
    repaired = nearest_correlations(given, floor=0.01)
    assert least_eigenvalue(repaired) > 0.01 - 1e-12
    assert yule_walker(repaired).is_stable
    np.testing.assert_array_equal(nearest_correlations(repaired, floor=0.001), repaired)


def test_a_correlation_with_little_weight_gives_way():
    given = np.array([[1, 0.9, -0.5], [0.9, 1, 0.9], [-0.5, 0.9, 1]])
    found = toeplitz.repair(given[None], np.where(given[None] < 0, 1e-4, 1), 1e-6)[0][0]
    np.testing.assert_allclose(found[0], [1, 0.9, 2 * 0.9**2 - 1], atol=1e-3)  # cos 2θ


def test_a_search_that_is_cut_short_says_so_and_is_still_valid(monkeypatch):
    monkeypatch.setattr(toeplitz, "_MOST_STEPS", 2)
    with pytest.warns(ConvergenceWarning, match="stopped early"):
        found = nearest_correlations([1, 0.9, 0.1, 0.5])
    assert np.linalg.eigvalsh(linalg.toeplitz(found))[0] > 0
