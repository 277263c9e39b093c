"""Moment matching: the moments are met, with no more phases than theory and BuTools need."""

import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import corrlib as cl
from corrlib.errors import CorrlibError


def moments_of(thing, count=3):
    return [thing.moment(k) for k in range(1, count + 1)]


def random_moments(seed):
    rng = np.random.default_rng(seed)
    mean, second = 10 ** rng.uniform(-6, 6), 1 + 10 ** rng.uniform(-1.2, 2)
    return [mean, second * mean**2, second**2 * (1 + 10 ** rng.uniform(-1.3, 1.5)) * mean**3]


@pytest.mark.parametrize("variance", [0.004, 0.1, 0.25, 0.3, 1 / 3, 0.5, 0.99, 1, 1.01, 40, 1e8])
def test_two_moments_take_the_fewest_phases_that_any_distribution_can(variance):
    moments = [3.0, 9 * (1 + variance)]
    fitted = cl.PhaseType.from_moments(moments)
    assert_allclose(moments_of(fitted, 2), moments, rtol=1e-10)
    assert fitted.order == (2 if variance > 1 else math.ceil(1 / variance))


def test_three_moments_are_met():
    for seed in range(40):
        moments = random_moments(seed)
        assert_allclose(moments_of(cl.PhaseType.from_moments(moments)), moments, rtol=1e-8)


def test_no_distribution_that_has_the_moments_is_smaller():
    rng = np.random.default_rng(0)
    known = [cl.PhaseType.hyper_erlang([1], [k], [0.7]) for k in (1, 2, 5)]
    for n in rng.integers(2, 6, 60):
        rates = 10 ** rng.uniform(-1, 1, n)
        alpha = rng.dirichlet(np.full(n, 0.3)) if rng.random() < 0.7 else np.eye(n)[0]
        known.append(cl.PhaseType(alpha, np.diag(rates[:-1], 1) - np.diag(rates)))
    for given in known:
        assert cl.PhaseType.from_moments(moments_of(given)).order <= given.order


def test_the_order_is_the_least_within_the_bounds_of_butools():
    peer = pytest.importorskip("line_solver.lib.thirdparty.butools.ph.canonical")

    def holds(m1, m2, m3, n):
        if m2 < peer.APH2ndMomentLowerBound(m1, n):
            return False
        return (
            peer.APH3rdMomentLowerBound(m1, m2, n) <= m3 <= peer.APH3rdMomentUpperBound(m1, m2, n)
        )

    for seed in range(40):
        moments = random_moments(seed)
        least = next(n for n in range(2, 200) if holds(*moments, n))
        assert cl.PhaseType.from_moments(moments).order == least


def stated_range(error):
    return map(float, re.search(r"from (\S+) to (\S+?),? ", str(error.value)).groups())


def test_unattainable_moments_get_a_range_that_is_attained():
    with pytest.raises(CorrlibError, match=r"E\[X²\] can range from 4.004"):
        cl.PhaseType.from_moments([2, 3])
    with pytest.raises(CorrlibError, match=r"E\[X³\]") as error:
        cl.PhaseType.from_moments([1, 3, 8])
    low, high = stated_range(error)
    assert 9 < low < 9.02
    assert high == np.inf
    assert_allclose(cl.PhaseType.from_moments([1, 3, low * 1.01]).moment(3), low * 1.01)


@pytest.mark.parametrize("moments", [[], [0], [1, np.nan], [1, 2, 6, 24], [[1, 2]], "mean", [-1]])
def test_bad_moments(moments):
    with pytest.raises(CorrlibError, match="moments must list"):
        cl.PhaseType.from_moments(moments)


@pytest.mark.parametrize("moments", [[2.0], [1, 1.4], [1e-3, 6e-6], [1, 4, 60], [1, 1.5, 3.2]])
@pytest.mark.parametrize("correlation", [-0.1, 0.0, 0.05, 0.3])
def test_a_map_meets_its_moments_and_correlation(moments, correlation):
    model = cl.MAP.from_moments(moments, correlation)
    assert_allclose(moments_of(model, len(moments)), moments, rtol=1e-8)
    assert_allclose(model.autocorrelation(1)[1], correlation, atol=1e-9)


def test_an_unattainable_correlation_gets_a_range_that_is_attained():
    with pytest.raises(CorrlibError, match="lag-1 correlation can range") as error:
        cl.MAP.from_moments([1, 5], 0.6, max_order=2)
    low, high = stated_range(error)
    assert_allclose(high, (1 - 1 / 4) / 2, atol=2e-4)  # the bound of two exponentials
    for end in (low, high):
        assert_allclose(cl.MAP.from_moments([1, 5], end, max_order=2).autocorrelation(1)[1], end)
