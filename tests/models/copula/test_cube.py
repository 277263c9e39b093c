"""The copulas on the unit cube, against the thesis's formulas on dense arrays."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corrlib as cl
from corrlib.models.copula import ApproximateCopula, MultilinearCopula

pytestmark = pytest.mark.filterwarnings("ignore::corrlib.errors.ReplayWarning")
N, K = 120, 4


@pytest.fixture(scope="module")
def rows():
    return np.random.default_rng(0).standard_normal((N, 3)).cumsum(axis=1)


@pytest.fixture(scope="module")
def copula(rows):
    return cl.Copula.fit(rows, window=1, resolution=K).copula


@pytest.fixture(scope="module")
def counts(rows):
    """Algorithm 1 of the thesis."""
    dense = np.zeros((K, K, K))
    np.add.at(dense, tuple((stats.rankdata(rows, axis=0).astype(int).T - 1) * K // N), 1)
    return dense


def covered(u):
    return np.clip(u * K - np.arange(K), 0, 1)


def test_density_cdf_and_conditional_cdf_are_equations_7_4_to_7_8(copula, counts):
    points = np.random.default_rng(1).random((60, 3))
    for u, (i, j, k) in zip(points, (points * K).astype(int), strict=True):
        assert copula.pdf(u) == pytest.approx(counts[i, j, k] / N * K**3)
        assert copula.cdf(u) == pytest.approx(np.einsum("ijk,i,j,k", counts, *map(covered, u)) / N)
        second = counts[i].sum(axis=1)
        assert copula.conditional_cdf(u[:2]) == pytest.approx(second @ covered(u[1]) / (N / K))
        third = counts[i, j] @ covered(u[2]) / (counts[i, j].sum() or np.nan)
        assert copula.conditional_cdf(u) == pytest.approx(third, nan_ok=True)
    assert copula.cdf(points.reshape(6, 10, 3)).shape == (6, 10)
    assert (copula.cdf([2, 2, 2]), copula.cdf([-1, 1, 1]), copula.pdf([2, 1, 1])) == (1, 0, 0)


def test_draws_pass_the_rosenblatt_transform(copula):
    u = copula.sample(5000, rng=0)
    for d in (1, 2, 3):
        assert stats.kstest(copula.conditional_cdf(u[:, :d]), "uniform").pvalue > 1e-3


def test_conditional_draws_follow_the_slice_of_the_table(copula, counts):
    u = copula.sample(40_000, rng=0, given={1: 0.9})
    assert (u[:, 1] == 0.9).all()
    seen = np.histogram2d(u[:, 0], u[:, 2], K, [[0, 1], [0, 1]])[0] / len(u)
    np.testing.assert_allclose(seen, counts[:, 3] / counts[:, 3].sum(), atol=0.01)


@given(st.integers(2, 60), st.integers(1, 90), st.integers(1, 60), st.integers(1, 2))
def test_margins_are_uniform_for_any_rows_resolution_and_ties(n, resolution, distinct, window):
    rows = np.random.default_rng(n).integers(distinct, size=(n, 2)) ** 2 // 7
    copula = cl.Copula.fit(rows, window=window, resolution=resolution).copula
    u = np.linspace(0, 1, 23)
    for axis in range(copula.dimension):
        points = np.ones((len(u), copula.dimension))
        points[:, axis] = u
        np.testing.assert_allclose(copula.cdf(points), u, atol=1e-12)


def test_the_approximate_copula_counts_points_as_equation_7_1(rows):
    copula = cl.Copula.fit(rows, window=1, resolution=7, kind="approximate").copula
    u = stats.rankdata(rows, axis=0) / N
    for corner in np.random.default_rng(0).integers(8, size=(40, 3)) / 7:
        share = (u <= corner).all(axis=1).mean()
        assert copula.cdf(corner) == pytest.approx(share)
        assert copula.cdf(corner + 0.1) == pytest.approx(share)  # a step function
    assert set(map(tuple, copula.sample(500, rng=0))) <= set(map(tuple, u))


def test_the_thesis_four_points_have_density_four():
    rows = np.array([[0.10, 3], [0.11, 4], [0.20, 7], [0.09, 5]])
    copula = cl.Copula.fit(rows, window=1, resolution=4, kind="approximate").copula
    assert copula.points.tolist() == [[0.5, 0.25], [0.75, 0.5], [1, 1], [0.25, 0.75]]
    np.testing.assert_allclose(copula.pdf([[0.4, 0.1], [0.1, 0.1]]), [4, 0])


def test_ties_leave_a_dead_end_in_the_approximate_copula_only():
    rows = np.array([[1, 0.1], [4, 0.3], [4, 0.7], [4, 0.9]])
    approximate = cl.Copula.fit(rows, window=1, resolution=4, kind="approximate").copula
    assert np.isnan(approximate.conditional_cdf([0.4, 0.5]))
    with pytest.raises(cl.CorrlibError, match="dead end"):
        approximate.sample(1, given={0: 0.4})
    multilinear = cl.Copula.fit(rows, window=1, resolution=4).copula
    assert multilinear.conditional_cdf([0.4, 0.5]) == pytest.approx(1 / 3)


def test_slice_numbers_only_give_an_order():
    copula = pickle.loads(pickle.dumps(MultilinearCopula([[5, 10**12], [9, 3]], [1, 3])))
    assert copula.cells.tolist() == [[0, 1], [1, 0]]
    assert [edges.tolist() for edges in copula.edges] == [[0, 0.25, 1], [0, 0.75, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: MultilinearCopula([1, 2]), "rows of numbers"),
        (lambda c: MultilinearCopula([[0.5, 1]]), "whole numbers"),
        (lambda c: MultilinearCopula([[np.inf, 1]]), "whole numbers"),
        (lambda c: MultilinearCopula([[0, 1]], [0]), "counts must be whole"),
        (lambda c: MultilinearCopula([[0, 1]], [1, 1]), "counts must have 1"),
        (lambda c: ApproximateCopula([[0, 1.5]], resolution=2), "unit cube"),
        (lambda c: ApproximateCopula([[0, 1]], resolution=[2]), "give one, or 2"),
        (lambda c: c.cdf([0.5, 0.5]), "3 coordinates"),
        (lambda c: c.pdf([0.5, 0.5, np.nan]), "NaN"),
        (lambda c: c.conditional_cdf([0.5] * 4), "3 coordinates"),
        (lambda c: c.sample(1, given={3: 0.5}), "axis must be at most 2"),
        (lambda c: c.sample(1, given={0: 2}), r"\[0, 1\]"),
    ],
)
def test_bad_arguments_are_named(copula, call, message):
    with pytest.raises(cl.CorrlibError, match=message):
        call(copula)
