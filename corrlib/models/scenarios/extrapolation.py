"""From the differences between a trace's parts to the difference between two whole periods.

The variance v(m) of the difference between neighbouring stretches of m rows falls as 1/m for
independent rows. Slow changes add a hump (a memory that ends, as an MMPP's does) or a power of m
(a memory that does not). One trace leaves open which, so every such curve is weighed by how well it
explains the measured variances, and the answer is a distribution of v at the trace's length.
"""

from functools import cache

import numpy as np
from scipy.special import digamma, ndtri, polygamma

from corrlib._types import Floats

QUANTILES = 256

_PRIOR = (0.3, 0.35, 0.35)  # of independent parts, a memory that ends, and one that does not
_HURST = np.arange(0.6, 1.11, 0.05)
_STRENGTHS = 2 ** np.arange(1, 9, 0.5)  # of the slow changes, beside the independent noise
_MISFITS = np.array([0.0, 0.2, 0.4])  # by which log v may stray from its curve in each octave
_MISFIT_PRIOR = np.array([1, 1, 1]) / 3


def next_period_variances(differences: Floats, degrees: Floats) -> Floats:
    """Equally likely values, in rising order, of the variance of the step to the next period.

    ``differences`` and ``degrees`` are one statistic's rows of a `Variation`.
    """
    if not differences.any():
        return np.zeros(QUANTILES)
    variances = np.square(np.maximum(differences, 1e-3 * differences.max()))
    curves, log_prior = _curves(len(variances))
    stray = np.square(_MISFITS)[:, None]

    # A Kalman filter for each curve and misfit follows log v less the curve, from the finest octave
    # up to the quarters. The logarithm of a chi-square is close enough to normal there.
    observed = np.log(variances) - digamma(degrees / 2) + np.log(degrees / 2)
    noise = polygamma(1, degrees / 2)
    offset = observed[-1] - curves[-1] + np.zeros_like(stray)
    doubt = noise[-1] + np.zeros_like(stray)
    log_weight = log_prior + np.log(_MISFIT_PRIOR)[:, None]
    for octave in range(len(variances) - 2, 0, -1):
        doubt = doubt + stray
        surprise, total = observed[octave] - curves[octave + 1] - offset, doubt + noise[octave]
        log_weight = log_weight - (np.square(surprise) / total + np.log(total)) / 2
        offset = offset + doubt / total * surprise
        doubt = doubt * noise[octave] / total

    # The halves give a single difference, so particles take its exact likelihood.
    misfit, curve = np.divmod(_resampled(log_weight.ravel(), 4 * QUANTILES), curves.shape[1])
    first, second = _normal_points(len(curve))
    offset = offset[misfit, curve] + np.sqrt(doubt + stray)[misfit, 0] * first
    halves = offset + curves[1, curve]
    log_weight = -(halves + variances[0] * np.exp(-halves)) / 2 * (len(variances) > 1)

    # One more octave leads to whole periods.
    whole = offset + _MISFITS[misfit] * second + curves[0, curve]
    order = np.argsort(whole)
    return np.exp(whole[order][_resampled(log_weight[order], QUANTILES)])


@cache
def _curves(octaves: int) -> tuple[Floats, Floats]:
    """Each curve's log v for the whole, halves, quarters, ..., in a column; and its log prior."""
    m = 2.0 ** -np.arange(octaves + 1)[:, None]
    x = m / 2 ** np.arange(-octaves - 1, 0.1, 0.5)  # in correlation times of a first-order process
    humps = (2 * x - 3 + 4 * np.exp(-x) - np.exp(-2 * x)) / x**2
    curves, prior = [1 / m], [np.array(_PRIOR[:1])]
    for slow, share in zip((humps, m ** (2 * _HURST - 2)), _PRIOR[1:], strict=True):
        # A strength is the most by which the slow part exceeds the noise, in quarters or below.
        slow = slow / (slow * m)[min(2, octaves) :].max(axis=0)
        curves.append(1 / m + np.kron(slow, _STRENGTHS))
        prior.append(np.full(curves[-1].shape[1], share / curves[-1].shape[1]))
    return np.log(np.hstack(curves)), np.log(np.concatenate(prior))


def _resampled(log_weight: Floats, count: int) -> np.ndarray:
    """``count`` indices, each as often as its weight says."""
    running = np.cumsum(np.exp(log_weight - log_weight.max()))
    return np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])


def _normal_points(count: int) -> Floats:
    """Two rows of standard normal values, evenly spread in the plane, the same at every call."""
    return ndtri(np.outer([0.7548776662466927, 0.5698402909980532], np.arange(1, count + 1)) % 1)
