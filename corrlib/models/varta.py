"""ARTA, NORTA and VARTA: a Gaussian process, sent through each column's quantile function."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from corrlib._checks import one_of
from corrlib._column import Column
from corrlib._table import as_table, require_scale
from corrlib._types import Floats, Name, Seed, TraceLike
from corrlib.errors import CorrlibError, FidelityWarning
from corrlib.marginals.columns import fit_marginals
from corrlib.models.transformed.base import TransformedVARMA
from corrlib.models.transformed.correlation_map import CorrelationMap
from corrlib.models.transformed.matching import Match
from corrlib.models.transformed.targets import Targets
from corrlib.models.transformed.transforms import Profile, Transform, inversion
from corrlib.varma import VARMA

_METHODS = ("pearson", "spearman")


class VARTA(TransformedVARMA, tag="varta"):
    """Y[t, i] = F_i⁻¹(Φ(Z[t, i])), where Z is a Gaussian VARMA process (Biller and Nelson 2003).

    With one column this is ARTA, and without lags NORTA. ``marginals`` are the F_i; ``base`` is
    scaled to unit variances, and independent if omitted. ``method`` is the kind of correlation that
    the model reports and its ``targets`` are in: "pearson", or "spearman", which also exists where
    the variance is infinite. With empirical marginals the model embeds measured values.
    """

    _description = "a Gaussian autoregression, mapped to each column's distribution"

    _remedy = "change the target or the marginals"

    def __init__(
        self,
        marginals: Any,
        base: VARMA | None = None,
        *,
        method: str = "pearson",
        targets: ArrayLike | None = None,
        columns: Sequence[Column | str] | None = None,
    ) -> None:
        self.method = one_of("method", method, _METHODS)
        super().__init__(marginals, base, targets, columns)

    @classmethod
    def fit(
        cls,
        trace: TraceLike,
        *,
        lags: int | None = None,
        marginals: Any = "auto",
        method: str = "pearson",
        order: Any = None,
        base_fit: str = "least-squares",
        gap: Name | None = None,
        size: Name | None = None,
        rng: Seed = None,
    ) -> Self:
        """Fit the marginals, then the base that gives the trace's correlations up to ``lags``.

        ``lags`` is 20 by default, fewer for a short or wide trace, and 0 for NORTA. ``marginals``
        is "auto", "step", "interpolated", "standard" or a distribution, or a list or dict of them.
        The base is Yule-Walker's VAR(lags), unless ``order`` asks `corrlib.varma.fit_varma` for a
        shorter one by the method ``base_fit``. No random numbers are used.
        """
        table = as_table(trace, gap=gap, size=size, min_rows=3)
        require_scale(table)
        fitted = fit_marginals(table, marginals)
        heavy = _without_variance(fitted, table.columns)
        if heavy and method == "pearson":
            warnings.warn(
                f"{heavy}, so rank correlations are matched; to say so, pass method='spearman'",
                FidelityWarning,
                stacklevel=2,
            )
            method = "spearman"
        model = cls(fitted, method=method, columns=table.columns)
        match = Match(model._omega, Targets.measured(table, lags, order, method))
        return model._matched(match, order, base_fit)

    @classmethod
    def from_correlations(
        cls,
        marginals: Any,
        correlations: ArrayLike,
        *,
        method: str = "pearson",
        clip: bool = False,
        order: Any = None,
        base_fit: str = "least-squares",
        columns: Sequence[Column | str] | None = None,
    ) -> Self:
        """The process with these marginals and R[h, i, j] = corr(Y[t, i], Y[t + h, j]).

        ``correlations`` is a list from lag 0 (ARTA), a matrix (NORTA) or a matrix per lag. A target
        outside its attainable range is refused, or with ``clip`` moved to the range's end. If the
        base correlations are not positive definite, they are repaired with a `RepairWarning`.
        """
        model = cls(marginals, method=method, columns=columns)
        return model._matched(model._given(correlations, clip), order, base_fit)

    def correlations(self, lags: int = 5, *, method: str | None = None) -> Floats:
        """R[h, i, j] = corr(Y[t, i], Y[t + h, j]) for h = 0, …, ``lags``, without sampling.

        They are of the model's own kind, unless ``method`` is given.
        """
        if method in (None, self.method):
            return super().correlations(lags)
        omega = CorrelationMap(self._profiles(one_of("method", method, _METHODS)))
        return omega.process(self.base.correlations(lags))

    def _transform(self, i: int) -> Transform:
        return inversion(self.marginals[i])

    def _profiles(self, method: str | None = None) -> list[Profile]:
        if (method or self.method) == "spearman":
            return [profile.ranked() for profile in super()._profiles()]
        if heavy := _without_variance(self.marginals, self._columns):
            raise CorrlibError(f"{heavy}, so it has no Pearson correlation; pass method='spearman'")
        return super()._profiles()

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | {"method": self.method}

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"method": self.method}


def _without_variance(marginals: Sequence[Any], columns: Sequence[Column]) -> str | None:
    for marginal, column in zip(marginals, columns, strict=True):
        if not math.isfinite(marginal.var()):
            return f"the marginal of {column.name!r} has no finite variance"
    return None
