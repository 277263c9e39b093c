"""From the differences between a trace's parts to the difference between two whole periods.

The variance v(m) of the difference between neighbouring stretches of m rows falls as 1/m for
independent rows. Slow changes add a hump (a memory that ends, as an MMPP's does) or a power of m
(a memory that does not). One trace leaves open which, so every such curve is weighed by how well it
explains the measured variances, and the answer is a distribution of v at the trace's length.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, ndtri, polygamma

from corrlib._types import Floats, Ints

QUANTILES = 256

_PRIOR = (0.4, 0.35, 0.25)  # of independent parts, a memory that ends, and one that does not
_HURST = np.arange(0.675, 1.15, 0.05)
# Of the slow changes, beside the independent noise. A long trace's drift dwarfs that of a level.
_STRENGTHS = 2 ** np.arange(1, 9, 0.5)
_DRIFTS = 2 ** np.arange(9.5, 20, 2)
_MISFITS = np.array([0.0, 0.2, 0.4])  # by which log v may stray from its curve in each octave
_MISFIT_PRIOR = np.array([0.6, 0.3, 0.1])
_OVERLAP = 1.2  # stretches that start anywhere tell more than disjoint ones
_DISTANCE = 16  # in periods: with a long memory, one that far off differs more than the next does


class Step(NamedTuple):
    """What is known of the difference in one statistic between the trace and another period.

    ``variances`` holds equally likely values for the next period, in rising order, and ``distant``
    the factor of each for a distant one. ``mean`` is zero but for the log wait: below zero if the
    trace's rests on one of its parts more than is usual for the source.
    """

    variances: Floats
    distant: Floats
    mean: float


def extrapolate(differences: Floats, degrees: Floats, *, wait: bool = False) -> Step:
    """The step that one statistic's rows of a `Variation` foretell; it may be the ``wait``."""
    if not differences.any():
        return Step(np.zeros(QUANTILES), np.ones(QUANTILES), 0.0)
    variances = np.square(np.maximum(differences, 1e-3 * differences.max()))
    curves, distant, log_weight = _curves(len(variances), wait)
    stray = np.square(_MISFITS)[:, None]

    # 1. A Kalman filter for each misfit and curve follows log v less the curve, from the finest
    # octave up to the quarters. The logarithm of a chi-square is close enough to normal there.
    half = _OVERLAP * degrees / 2
    observed, noise = np.log(variances) - digamma(half) + np.log(half), polygamma(1, half)
    offset = observed[-1] - curves[-1] + np.zeros_like(stray)
    doubt = noise[-1] + np.zeros_like(stray)
    for octave in range(len(variances) - 2, 0, -1):
        doubt = doubt + stray
        surprise, total = observed[octave] - curves[octave + 1] - offset, doubt + noise[octave]
        log_weight = log_weight - (np.square(surprise) / total + np.log(total)) / 2
        offset = offset + doubt / total * surprise
        doubt = doubt * noise[octave] / total

    # 2. The halves give a single difference, so particles take its exact likelihood.
    misfit, curve = np.divmod(_resampled(log_weight.ravel(), 4 * QUANTILES), curves.shape[1])
    first, second = _normal_points(len(curve))
    offset = offset[misfit, curve] + np.sqrt(doubt + stray)[misfit, 0] * first
    halves = offset + curves[1, curve]
    log_weight = -(halves + variances[0] * np.exp(-halves)) / 2 * (len(variances) > 1)

    # 3. One more octave leads to whole periods.
    whole = offset + _MISFITS[misfit] * second + curves[0, curve]
    order = np.argsort(whole)
    kept = order[_resampled(log_weight[order], QUANTILES)]

    # 4. Two stretches whose logarithms differ by d raise the logarithm of their mean by
    # log cosh(d/2). Another period gets the usual amount of that, not the trace's own.
    mean = 0.0
    if wait and len(variances) > 2:
        usual = _mean_log_cosh(np.exp(offset[kept] + curves[1:3, curve[kept]])).mean(axis=1).sum()
        mean = usual - np.log(np.cosh(differences[0] / 2)) - _mean_log_cosh(variances[1])
    return Step(np.exp(whole[kept]), distant[curve[kept]], float(mean))


@cache
def _curves(octaves: int, wait: bool) -> tuple[Floats, Floats, Floats]:
    """The curves' log v, their factors for a distant period, and the log prior of each misfit's.

    A curve is a column: the whole trace, halves, quarters, and so on.
    """
    m = 2.0 ** -np.arange(octaves + 1)[:, None]

    # A first-order process, x correlation times to a stretch.
    x = m / 2 ** np.arange(-octaves - 1, 2.1, 0.5)

    def first_order(lag: int) -> Floats:
        return (2 * (x + np.expm1(-x)) - np.expm1(-x) ** 2 * np.exp((1 - lag) * x)) / x**2

    # Fractional noise. From H = 1 on it has no variance, but its differences still do.
    def fractional(lag: int) -> Floats:
        power = 2 * _HURST
        correlation = ((lag + 1) ** power - 2 * lag**power + (lag - 1) ** power) / 2
        return np.abs(1 - correlation) * m ** (power - 2)

    strengths = _STRENGTHS if wait else np.append(_STRENGTHS, _DRIFTS)
    curves, distant, prior = [1 / m], [np.ones(1)], [np.array(_PRIOR[:1])]
    for slow, share in zip((first_order, fractional), _PRIOR[1:], strict=True):
        # A strength is the most by which the slow part exceeds the noise, in quarters or below.
        unit = (slow(1) * m)[min(2, octaves) :].max(axis=0)
        near, far = (1 / m + np.kron(slow(lag) / unit, strengths) for lag in (1, _DISTANCE))
        curves.append(near)
        distant.append(far[0] / near[0])
        prior.append(np.full(near.shape[1], share / near.shape[1]))
    log_prior = np.log(np.outer(_MISFIT_PRIOR, np.concatenate(prior)))
    log_prior[:, 0] = np.where(_MISFITS, -np.inf, np.log(_PRIOR[0]))  # independence has no misfit
    return np.log(np.hstack(curves)), np.concatenate(distant), log_prior


def _mean_log_cosh(variance: Floats) -> Floats:
    """E[log cosh(d/2)] for a normal d with mean 0, to within 5%."""
    return variance / 8 / np.sqrt(1 + variance / 6)


def _resampled(log_weight: Floats, count: int) -> Ints:
    """``count`` indices, each as often as its weight says."""
    running = np.cumsum(np.exp(log_weight - log_weight.max()))
    return np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])


def _normal_points(count: int) -> Floats:
    """Two rows of standard normal values, evenly spread in the plane, the same at every call."""
    return ndtri(np.outer([0.7548776662466927, 0.5698402909980532], np.arange(1, count + 1)) % 1)
