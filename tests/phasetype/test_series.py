import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from corrlib import CorrlibError
from corrlib.phasetype import DiscretePhaseType, PhaseType


def test_a_small_example_worked_by_hand():
    series = PhaseType([0.6, 0.4], [[-1, 0.25], [0, -4]]).elementary_series()
    assert [path.tolist() for path in series.rates] == [[4], [1], [1, 4]]
    assert_allclose(series.probabilities, [0.4, 0.45, 0.15])
    assert_allclose(series.means, [0.25, 1, 1.25])


@given(st.integers(0, 10**6), st.booleans())
def test_the_series_mix_to_the_distribution(random_phase_type, seed, discrete):
    law = random_phase_type(seed, rising=False)
    if discrete:
        law = DiscretePhaseType(0.9 * law.alpha, np.eye(law.order) - law.T / law.T.min())
    series = law.elementary_series()
    assert (np.diff(series.means) >= 0).all()
    assert series.probabilities.sum() == pytest.approx(1)
    assert series.probabilities @ series.means == pytest.approx(law.mean())
    second = series.probabilities @ (series.variances + series.means**2)
    assert second == pytest.approx(law.moment(2))


def test_draws_from_the_series_follow_the_distribution(random_phase_type):
    law, rng = random_phase_type(5), np.random.default_rng(0)
    series = law.elementary_series()
    which = rng.choice(len(series), 20_000, p=series.probabilities)
    assert stats.kstest(series.sample(which, rng), law.cdf).pvalue > 0.001
    with pytest.raises(CorrlibError, match="numbered"):
        series.sample([len(series)])


def test_too_many_paths_are_counted_and_refused():
    dense = PhaseType(np.full(70, 1 / 70), np.triu(np.ones((70, 70)), 1) - 70 * np.eye(70))
    with pytest.raises(CorrlibError, match=f"{2**70 - 1:,} paths"):
        dense.elementary_series()


def test_a_cycle_is_refused():
    with pytest.raises(CorrlibError, match="acyclic"):
        PhaseType([1, 0], [[-2, 1], [1, -2]]).elementary_series()
