import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import matrix_power
from numpy.testing import assert_allclose

from corrlib import CorrlibError
from corrlib import phasetype as ph
from corrlib.errors import RepairWarning
from corrlib.phasetype.matching import map_matrices

EXPONENTIAL = ph.PhaseType([1], [[-1]])
BRANCHES = ph.PhaseType.hyper_erlang([0.5, 0.4, 0.1], [2, 2, 1], [20.0, 2.0, 0.2])


def gaps_of(D0, D1):
    assert D1.min() >= 0
    assert_allclose((D0 + D1).sum(axis=1) / np.diag(D0), 0, atol=1e-10)
    roots, vectors = np.linalg.eig(np.linalg.solve(-D0, D1).T)
    assert np.sum(np.abs(roots - 1) < 1e-7) == 1
    alpha = np.abs(vectors[:, np.argmax(roots.real)].real)
    return ph.PhaseType(alpha / alpha.sum(), D0)


def joint(D0, D1, k=1, m=1, lag=1):
    M = np.linalg.inv(-D0)
    product = matrix_power(M, k) @ matrix_power(M @ D1, lag) @ matrix_power(M, m)
    return math.factorial(k) * math.factorial(m) * (gaps_of(D0, D1).alpha @ product).sum()


def correlations(D0, D1, lags):
    law = gaps_of(D0, D1)
    return [(joint(D0, D1, lag=h + 1) - law.mean() ** 2) / law.var() for h in range(lags)]


@given(st.integers(0, 10**6), st.floats(-0.05, 0.3))
def test_a_lag_one_target_is_met_and_the_distribution_kept(random_phase_type, seed, target):
    law = random_phase_type(seed)
    matrices = map_matrices(law, autocorrelation=target, max_order=100)
    assert correlations(*matrices, 1)[0] == pytest.approx(target, abs=1e-4)
    x = law.mean() * np.array([0.1, 1, 5])
    assert_allclose(gaps_of(*matrices).cdf(x), law.cdf(x), atol=1e-8)


def test_the_correlations_of_a_known_map_are_recovered():
    switch = np.array([[0.8, 0.15, 0.05], [0.1, 0.85, 0.05], [0.3, 0.1, 0.6]])
    D0, D1 = BRANCHES.T, np.zeros((5, 5))
    D1[np.ix_([1, 3, 4], [0, 2, 4])] = switch * np.array([[20], [2], [0.2]])
    wanted = correlations(D0, D1, 12)
    fitted = map_matrices(gaps_of(D0, D1), autocorrelation=[1, *wanted])
    assert len(fitted[0]) == 5
    assert_allclose(correlations(*fitted, 12), wanted, atol=1e-6)
    moments = {(k, m): joint(D0, D1, k, m) for k in (1, 2) for m in (1, 2)}
    fitted = map_matrices(gaps_of(D0, D1), joint_moments=moments)
    assert_allclose([joint(*fitted, *key) for key in moments], list(moments.values()), rtol=1e-6)


def test_an_exponential_is_expanded_until_it_can_be_correlated():
    assert correlations(*map_matrices(EXPONENTIAL, joint_moments=1.4), 1) == pytest.approx([0.4])


def test_a_target_out_of_reach_warns_with_what_was_reached():
    with pytest.warns(RepairWarning, match=r"0\.2500 at lag 1, not 0\.9000; raise max_order"):
        matrices = map_matrices(EXPONENTIAL, autocorrelation=0.9, max_order=3)
    assert correlations(*matrices, 1) == pytest.approx([0.25], abs=1e-4)


def test_a_cyclic_distribution_is_used_as_it_is():
    law = ph.PhaseType([0.3, 0.7], [[-1, 0.1], [0.5, -20]])
    assert correlations(*map_matrices(law, autocorrelation=0.1), 1) == pytest.approx([0.1])


def test_the_unit_does_not_matter():
    scaled = ph.PhaseType(BRANCHES.alpha, BRANCHES.T * 1e9)
    one, other = (map_matrices(d, autocorrelation=[0.42, 0.3]) for d in (BRANCHES, scaled))
    assert_allclose(other[1] / 1e9, one[1], atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"autocorrelation": 0.1, "joint_moments": 1.1},
        {"autocorrelation": [0.1, np.nan]},
        {"autocorrelation": []},
        {"autocorrelation": 1.5},
        {"joint_moments": {(0, 1): 1.0}},
        {"joint_moments": {(1, 1): -1.0}},
        {"autocorrelation": 0.1, "max_order": 10**6},
    ],
)
def test_bad_targets_are_refused(options):
    with pytest.raises(CorrlibError):
        map_matrices(EXPONENTIAL, **options)
