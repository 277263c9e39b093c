"""The VCAPP model and its fit."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self

from numpy.typing import ArrayLike

from corrlib._checks import whole_number
from corrlib._column import Column
from corrlib._table import as_table, per_column, require_scale
from corrlib._types import Name, Seed, TraceLike
from corrlib.errors import CorrlibError
from corrlib.marginals.empirical import StepEmpirical
from corrlib.models.transformed.base import TransformedVARMA
from corrlib.models.transformed.matching import Match
from corrlib.models.transformed.targets import Targets
from corrlib.models.transformed.transforms import Transform, inversion
from corrlib.models.vcapp.marginals import fit_phase_type
from corrlib.models.vcapp.series import RefinedSeries, Series, is_hyper_erlang
from corrlib.phasetype import DiscretePhaseType, PhaseType
from corrlib.varma import VARMA
from corrlib.varma.toeplitz import NEGLIGIBLE

_REFINEMENTS = (1, 2, 4, 8, 16, 32, 64)
_MOST_REFINEMENT = 256


class VCAPP(TransformedVARMA, tag="vcapp"):
    """Y[t, i] = Σ_j 1{Φ(Z[t, i]) ∈ interval j} X[t, i, j] (Kriege and Buchholz 2016, Eq. 8).

    Each of ``marginals`` is an acyclic phase-type distribution. The Gaussian VARMA ``base`` Z picks
    one of its elementary series, sorted by mean, and X is an independent duration of that series.
    With one column this is a CAPP; without a base, the values are independent.

    Only the choice of series carries correlation. A ``refinement`` c above 1 splits the series of
    every hyper-Erlang marginal into finer ones: the distribution stays the same, and the share of
    variance beyond the base's reach falls c times. A discrete fit embeds measured values.
    """

    _description = "a model of phase-type distributions, coupled by a Gaussian autoregression"
    _needs = ("few columns",)

    _remedy = "raise refinement or use VARTA"

    def __init__(
        self,
        marginals: Any,
        base: VARMA | None = None,
        *,
        refinement: int = 1,
        targets: ArrayLike | None = None,
        columns: Sequence[Column | str] | None = None,
    ) -> None:
        self.refinement = whole_number("refinement", refinement, 1, _MOST_REFINEMENT)
        super().__init__(marginals, base, targets, columns)

    @classmethod
    def fit(
        cls,
        trace: TraceLike,
        *,
        phases: Any = None,
        lags: int | None = None,
        marginals: Any = "auto",
        refinement: int | None = None,
        order: Any = None,
        base_fit: str = "least-squares",
        gap: Name | None = None,
        size: Name | None = None,
        rng: Seed = None,
    ) -> Self:
        """Fit the marginals, then the base that gives the trace's correlations (their Fig. 2).

        ``marginals`` is "continuous" (hyper-Erlang), "discrete", a phase-type distribution or
        "auto": the exact discrete form for categories and few distinct values, else continuous.
        ``phases`` is 35 by default, or 100 where that fits badly. Both take a list or a dict by
        column too. ``refinement`` is by default the least that meets the targets, and 1 in the
        paper. ``lags``, ``order`` and ``base_fit`` are as in `VARTA.fit`.
        """
        table = as_table(trace, gap=gap, size=size, min_rows=3)
        require_scale(table)
        targets = Targets.measured(table, lags, order, "pearson")
        choices = per_column("marginals", marginals, table.names, "auto")
        orders = per_column("phases", phases, table.names)
        fitted = list(map(fit_phase_type, table.columns, table.values, choices, orders))

        @cache
        def trial(c: int) -> tuple[Self, Match]:
            model = cls(fitted, refinement=c, columns=table.columns)
            return model, Match(model._omega, targets)

        if refinement is None:
            refinable = any(isinstance(marginal, PhaseType) for marginal in fitted)
            refinement = _least_refinement(lambda c: trial(c)[1].strain) if refinable else 1
        model, match = trial(refinement)
        return model._matched(match, order, base_fit)

    @classmethod
    def from_correlations(
        cls,
        marginals: Any,
        correlations: ArrayLike,
        *,
        refinement: int = 1,
        clip: bool = False,
        order: Any = None,
        base_fit: str = "least-squares",
        columns: Sequence[Column | str] | None = None,
    ) -> Self:
        """The process with these marginals and correlations, as in `VARTA.from_correlations`."""
        model = cls(marginals, refinement=refinement, columns=columns)
        return model._matched(model._given(correlations, clip), order, base_fit)

    def _transform(self, i: int) -> Transform:
        marginal = self.marginals[i]
        if isinstance(marginal, StepEmpirical):  # each series is one value
            return inversion(marginal)
        if not isinstance(marginal, PhaseType | DiscretePhaseType):
            raise CorrlibError(
                f"the marginal of {self.columns[i]!r} is {marginal!r}, not a phase-type "
                "distribution; fit one with fit_hyper_erlang, or use VARTA"
            )
        series = marginal.elementary_series()
        if self.refinement > 1 and is_hyper_erlang(series):
            return RefinedSeries(series, marginal.var(), self.refinement)
        return Series(series, marginal.var())

    def _facts(self) -> dict[str, Any]:
        facts = super()._facts()
        return {"base": facts["base"], "refinement": self.refinement} | facts

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"refinement": self.refinement}


def _least_refinement(strain: Callable[[int], float]) -> int:
    """The least that meets the targets or, if none does, comes about as close as any."""
    if strain(1) <= NEGLIGIBLE:
        return 1
    finest = strain(_REFINEMENTS[-1])
    enough = NEGLIGIBLE if finest <= NEGLIGIBLE else finest + 0.002
    return next(c for c in _REFINEMENTS if strain(c) <= enough)
