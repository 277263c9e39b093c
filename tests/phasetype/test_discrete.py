import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from corrlib import CorrlibError
from corrlib.phasetype import DiscretePhaseType, FiniteSupport

CYCLIC = DiscretePhaseType([0.5, 0.4], [[0.3, 0.6], [0.2, 0.5]])
ACYCLIC = DiscretePhaseType([0.7, 0.3, 0], [[0.5, 0.2, 0.2], [0, 0, 0.9], [0, 0, 0.8]])
BRANCHES = DiscretePhaseType.negative_binomial([0.3, 0.7], [1, 4], [0.1, 0.6])


@pytest.mark.parametrize("law", [CYCLIC, ACYCLIC, BRANCHES])
def test_everything_follows_from_powers_of_the_matrix(law):
    x = np.arange(500)
    survival = np.array([(law.alpha @ np.linalg.matrix_power(law.T, k)).sum() for k in x])
    mass = -np.diff(survival, prepend=1)
    assert_allclose(law.sf(x + 0.5), survival)
    assert_allclose(law.cdf(x), 1 - survival, atol=1e-14)
    assert_allclose(law.pmf(x), mass, atol=1e-14)
    assert law.pmf(1.5) == 0
    assert law.var() == pytest.approx(mass @ x**2 - (mass @ x) ** 2)
    assert law.moment(4) == pytest.approx(mass @ x**4)
    assert law.factorial_moment(3) == pytest.approx(mass @ (x * (x - 1) * (x - 2)))
    assert np.array_equal(law.ppf(law.cdf(x[1:30])), x[1:30])
    seen = np.bincount(law.sample(100_000, 0).astype(int), minlength=500) / 100_000
    assert np.abs(np.cumsum(seen - mass)).max() < 0.006


def test_one_branch_is_a_negative_binomial_far_into_its_tail():
    law, peer = DiscretePhaseType.negative_binomial([1], [3], [1e-5]), stats.nbinom(3, 1e-5, loc=3)
    u = [0.01, 0.5, 0.9999]
    assert np.array_equal(law.ppf(u), peer.ppf(u))
    assert_allclose(law.logpmf([3, 1e9]), peer.logpmf([3, 1e9]))
    assert law.support() == (3, np.inf) == tuple(law.ppf([0, 1]))


def test_the_finite_form_is_the_chain_that_it_shows():
    law = FiniteSupport([1, 2, 3, 4], [0.1, 0.2, 0.3, 0.4])
    chain, x = DiscretePhaseType(law.alpha, law.T), np.arange(6)
    assert_allclose(chain.pmf(x), law.pmf(x))
    assert_allclose(chain.sf(x), law.sf(x), atol=1e-15)
    assert_allclose(chain.exits, law.exits)
    assert chain.support() == law.support() == (1, 4)
    assert chain.factorial_moment(2) == pytest.approx(law.factorial_moment(2))
    assert_allclose(chain.elementary_series().means, law.elementary_series().means)


def test_the_finite_form_takes_only_its_values():
    law = pickle.loads(pickle.dumps(FiniteSupport([64, 1518, 64, 576])))
    assert set(law.sample(200, 0)) == {64, 576, 1518}
    assert law.moment(1) == law.mean() == 555.5
    assert law.elementary_series().sample([2, 0]).tolist() == [1518, 64]


@pytest.mark.parametrize("T", [[[1.0]], [[-0.1]], [[1.2]]])
def test_rows_must_hold_probabilities(T):
    with pytest.raises(CorrlibError, match="row 0"):
        DiscretePhaseType([1], T)
