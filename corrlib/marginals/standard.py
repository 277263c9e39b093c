"""SciPy's distributions as marginals that can be saved."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corrlib._types import Floats, Seed
from corrlib.errors import CorrlibError
from corrlib.marginals.base import Marginal


class Standard(Marginal, tag="standard"):
    """A distribution of `scipy.stats` by name, its parameters by keyword."""

    def __init__(self, family: str, **parameters: float) -> None:
        self.family = family
        self._parameters = {key: float(value) for key, value in parameters.items()}
        self.is_discrete = hasattr(self._scipy.dist, "pmf")

    @cached_property
    def _scipy(self) -> Any:
        from scipy import stats

        law = getattr(stats, self.family, None)
        if not isinstance(law, stats.rv_continuous | stats.rv_discrete):
            raise CorrlibError(f"scipy.stats has no distribution called {self.family!r}")
        return law(**self._parameters)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._scipy.cdf(x)

    def sf(self, x: ArrayLike) -> Floats:
        return self._scipy.sf(x)

    def ppf(self, u: ArrayLike) -> Floats:
        return np.maximum(self._scipy.ppf(u), self._scipy.support()[0])

    def mean(self) -> float:
        return float(self._scipy.mean())

    def var(self) -> float:
        return float(self._scipy.var())

    def sample(self, n: int, rng: Seed = None) -> Floats:
        return self._scipy.rvs(size=n, random_state=np.random.default_rng(rng)).astype(np.float64)

    @property
    def _dtype(self) -> Any:
        return "int64" if self.is_discrete else "float64"

    def _state(self) -> dict[str, Any]:
        return {"family": self.family, **self._parameters}


def as_marginal(distribution: Any) -> Marginal:
    """A marginal as it is, or a frozen SciPy distribution as a `Standard`."""
    if isinstance(distribution, Marginal):
        return distribution
    law = getattr(distribution, "dist", None)
    if law is None:
        raise CorrlibError(
            f"expected a marginal or a frozen scipy.stats distribution, not {distribution!r}"
        )
    names = [*(law.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, distribution.args, strict=False))
    return Standard(law.name, **given, **distribution.kwds)
