import numpy as np
import pytest

from corrlib.diagnostics import hurst, variance_time


def fractional_noise(n, h, rng):
    """Exact fractional Gaussian noise, by circulant embedding."""
    k = np.arange(n + 1.0)
    covariance = ((k + 1) ** (2 * h) - 2 * k ** (2 * h) + np.abs(k - 1) ** (2 * h)) / 2
    spectrum = np.fft.rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    return np.fft.irfft(np.sqrt(spectrum) * np.fft.rfft(rng.standard_normal(2 * n)))[:n]


def test_independent_rows_fall_as_one_over_the_block():
    curve = variance_time(np.random.default_rng(0).exponential(size=200_000)).loc[:64]
    np.testing.assert_allclose(curve * curve.index, 1, atol=0.1)


@pytest.mark.parametrize("h", [0.3, 0.5, 0.75])
def test_hurst_recovers_fractional_noise(h):
    rng = np.random.default_rng(0)
    estimates = [hurst(fractional_noise(2**15, h, rng)) for _ in range(10)]
    assert np.mean(estimates) == pytest.approx(h, abs=0.04)


def test_blocks_stay_within_their_sequence():
    curve = variance_time([np.full(3, float(k % 2)) for k in range(40)])
    assert list(curve.index) == [1, 2]
    assert curve[2] == pytest.approx(1, abs=0.02)
