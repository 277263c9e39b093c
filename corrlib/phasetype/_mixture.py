"""EM for a mixture of Erlang, or of negative binomial, branches with given shapes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrlib._types import Floats, Ints
from corrlib.phasetype._kernels import mixture_em

_IMPOSSIBLE = -1e9


class Branches(NamedTuple):
    """A mixture, and the mean log-likelihood and last gain with which EM left it."""

    shape: Ints
    weights: Floats
    means: Floats
    likelihood: float = -np.inf
    gain: float = np.inf


class Sample:
    """Sorted positive values with weights, pooled into cells ``width`` wide on a log scale.

    A branch's log density is linear in x and in a term that depends on its shape alone. With the
    cell means of both, EM climbs a lower bound of the likelihood, which is off by O(width²), and
    keeps the sample mean exactly. A width of zero keeps every value apart.
    """

    def __init__(self, x: Floats, w: Floats, order: int, discrete: bool, width: float) -> None:
        from scipy.special import gammaln

        logs = np.log(x)
        cells = np.floor(logs / width + 0.382) if width else x
        # A discrete branch cannot be shorter than its shape, so small values stay apart.
        apart = (np.diff(cells) > 0) | (discrete & (x[:-1] <= order))
        starts = np.flatnonzero(np.append(True, apart))
        mass = np.add.reduceat(w, starts)
        self.discrete = discrete
        self.w = mass / mass.sum()
        self.x = np.add.reduceat(w * x, starts) / mass
        k = np.arange(order)[:, None]
        if discrete:  # log C(x - 1, k), summed term by term: gammaln would cancel for a large x
            terms = np.log(np.maximum(self.x - k, 1e-300))
            terms[0] = 0
            self.base = np.where(self.x > k + 0.5, terms.cumsum(0) - gammaln(k + 1), _IMPOSSIBLE)
        else:
            self.base = k * (np.add.reduceat(w * logs, starts) / mass) - gammaln(k + 1)

    def blur(self) -> None:
        """Drop the last digits, so that a search takes the same turns in any unit."""
        for values in (self.x, self.w, self.base):
            fraction, exponent = np.frexp(values)
            values[...] = np.ldexp(np.rint(fraction * 2.0**20) / 2.0**20, exponent)

    def improve(self, start: Branches, cycles: int, tolerance: float) -> Branches:
        """Run EM until a cycle of three steps gains less than ``tolerance``."""
        theta = np.log(np.concatenate([start.weights, start.means]))
        likelihood, gain = mixture_em(
            self.x, self.w, self.base, start.shape, self.discrete, theta, cycles, tolerance
        )
        weights, means = np.exp(theta).reshape(2, -1)
        return Branches(start.shape, weights, means, likelihood, gain)

    def log_densities(self, shape: Ints, means: Floats) -> Floats:
        """A row per branch, a column per cell."""
        k, rate = shape[:, None], (shape / means)[:, None]
        if not self.discrete:
            return self.base[shape - 1] + k * np.log(rate) - rate * self.x
        rate = np.minimum(rate, 1 - 1e-12)
        return self.base[shape - 1] + k * np.log(rate) + (self.x - k) * np.log1p(-rate)

    def quantiles(self, levels: Floats) -> Floats:
        """The values below which these shares of the weight lie."""
        return np.interp(levels, np.cumsum(self.w) - self.w / 2, self.x)

    @cached_property
    def sites(self) -> Floats:
        """Means at which to try a new branch: spread by weight, and evenly on the log scale."""
        by_weight = self.quantiles(np.linspace(0.02, 0.98, 20))
        return np.unique(np.append(by_weight, np.geomspace(self.x[0], self.x[-1], 20)))
