import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

from corrlib import CorrlibError, PhaseType

seeds = st.integers(0, 10**6)


@given(seeds, st.booleans())
def test_curves_match_the_matrix_exponential(random_phase_type, seed, cyclic):
    law = random_phase_type(seed, cyclic=cyclic, rising=False)
    x = law.mean() * np.array([0, 0.01, 0.5, 1, 7])
    rows = np.array([law.alpha @ linalg.expm(law.T * t) for t in x])
    assert_allclose(law.sf(x), rows.sum(axis=1), atol=1e-11)
    assert_allclose(law.cdf(x), 1 - rows.sum(axis=1), atol=1e-11)
    assert_allclose(law.pdf(x), rows @ -law.T.sum(axis=1), atol=1e-10)


@pytest.mark.parametrize("cyclic", [False, True])
def test_moments_quantiles_and_draws_agree_with_the_curves(random_phase_type, cyclic):
    law = random_phase_type(3, cyclic=cyclic)
    x = np.linspace(0, law.ppf(1 - 1e-14), 20_001)
    assert law.moment(3) == pytest.approx(integrate.simpson(x**3 * law.pdf(x), x=x), rel=1e-6)
    u = np.array([1e-30, 1e-6, 0.2, 0.5, 0.999])
    assert_allclose(law.cdf(law.ppf(u)), u, rtol=1e-9)
    assert stats.kstest(law.sample(20_000, 0), law.cdf).pvalue > 0.001


@pytest.mark.parametrize("phases", [1, 2, 3, 40])
def test_one_branch_is_a_gamma_distribution(phases):
    law, gamma = PhaseType.hyper_erlang([1], [phases], [3.0]), stats.gamma(phases, scale=1 / 3)
    u = np.array([0, 1e-100, 0.01, 0.5, 1 - 1e-13, 1])
    assert_allclose(law.ppf(u), gamma.ppf(u), rtol=1e-9)
    assert_allclose(law.logpdf([0.1, 5000]), gamma.logpdf([0.1, 5000]))
    assert (law.mean(), law.var()) == pytest.approx(gamma.stats())
    assert stats.kstest(law.sample(100_000, 0), gamma.cdf).pvalue > 0.001


def test_both_tails_stay_accurate_when_rates_lie_far_apart():
    slow, fast = 1e-6, 1e6
    law = PhaseType([1, 0], [[-slow, slow], [0, -fast]])
    assert law.cdf(1e-15) == pytest.approx(slow * fast * 1e-30 / 2, rel=1e-8, abs=0)
    assert law.sf(1e8) == pytest.approx(np.exp(-100), rel=1e-9, abs=0)
    assert law.logpdf(1e10) == pytest.approx(np.log(slow) - 1e4)


def test_quantiles_cross_the_gap_between_distant_modes():
    law = PhaseType.hyper_erlang([0.5, 0.5], [30, 30], [1e6, 1e-3])
    u = np.linspace(0.001, 0.999, 999)
    assert (np.diff(law.ppf(u)) > 0).all()
    assert_allclose(law.cdf(law.ppf(u)), u, atol=1e-10)


def test_what_alpha_lacks_is_an_atom_at_zero():
    law = PhaseType([0.75], [[-2.0]])
    assert_allclose(law.cdf([-1, 0, 1, np.inf]), [0, 0.25, 1 - 0.75 * np.exp(-2), 1])
    assert_allclose(law.ppf([0.2, 0.625]), [0, np.log(2) / 2])
    assert np.mean(law.sample(40_000, 0) == 0) == pytest.approx(0.25, abs=0.01)
    assert law.log_likelihood([0, 1]) == pytest.approx((np.log(0.25) + np.log(1.5) - 2) / 2)
    assert np.isnan(law.cdf(np.nan)) and np.isnan(law.ppf([-0.1, 1.1, np.nan])).all()


def test_it_is_immutable_and_picklable(random_phase_type):
    law = random_phase_type(1)
    with pytest.raises(ValueError, match="read-only"):
        law.T[0, 0] = -1
    assert np.array_equal(pickle.loads(pickle.dumps(law)).sample(9, 0), law.sample(9, 0))


@pytest.mark.parametrize(
    ("alpha", "T", "message"),
    [
        ([1, 0], [[-1]], "n by n"),
        ([0.8, 0.8], -np.eye(2), "sum 1.6"),
        ([1, 0], [[-1, 2], [0, -1]], "row 0"),
        ([1, 0], [[-1, 0], [-1, -1]], "row 1"),
        ([1, 0], [[-1, 1], [1, -1]], "never absorbed"),
        ([1], [[np.nan]], "finite"),
        (["a"], [[-1]], "numbers"),
    ],
)
def test_invalid_parameters_are_refused(alpha, T, message):
    with pytest.raises(CorrlibError, match=message):
        PhaseType(alpha, T)
