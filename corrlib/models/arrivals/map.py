"""The Markovian arrival process."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from corrlib._column import Column
from corrlib._table import as_table
from corrlib._types import Floats, Seed, TraceLike
from corrlib.marginals.columns import fit_marginals
from corrlib.models.arrivals.bmap import BMAP, MIN_ROWS
from corrlib.models.arrivals.convergence import Convergence
from corrlib.models.arrivals.trace import positive_gaps, with_gaps_named
from corrlib.models.dependence import warn_of_lost_dependence
from corrlib.models.marked import emissions
from corrlib.phasetype import PhaseType
from corrlib.phasetype.matching import map_matrices


class MAP(BMAP, tag="map"):
    """f(x₁, ..., xₙ) = π exp(D0 x₁) D1 ⋯ exp(D0 xₙ) D1 1: a `BMAP` with one mark.

    A Markov chain moves from state i to j silently at the rate ``D0[i, j]``, and with an arrival at
    the rate ``D1[i, j]``. The rows of D0 + D1 sum to zero. Each of ``others`` is the distribution
    of a further column, independent of the gaps.
    """

    _description = "a Markovian arrival process"
    _needs = ("gaps",)

    def __init__(
        self,
        D0: ArrayLike,
        D1: ArrayLike,
        *,
        others: Sequence[Any] = (),
        columns: Sequence[Column | str] | None = None,
        roles: Sequence[int] | None = None,
        convergence: Convergence | None = None,
    ) -> None:
        marked: Any = [D1]
        super().__init__(
            D0, marked, others=others, columns=columns, roles=roles, convergence=convergence
        )

    @property
    def D1(self) -> Floats:
        """The rates of the transitions that bring an arrival."""
        return self.D[0]

    @classmethod
    def fit(  # type: ignore[override]
        cls,
        trace: TraceLike,
        *,
        order: int = 5,
        gap: str | int | None = None,
        size: str | int | None = None,
        structure: str = "erlang",
        shape: Sequence[int] | None = None,
        restarts: int = 8,
        max_iterations: int = 1000,
        tolerance: float = 1e-7,
        progress: bool = False,
        rng: Seed = None,
    ) -> Self:
        """Fit ``order`` states to the column ``gap`` by EM; other columns are drawn independently.

        ``structure="erlang"`` is a hidden Markov chain over Erlang branches, whose lengths are
        searched for unless ``shape`` gives them (their sum is then the order). ``"general"`` leaves
        every rate free. Each shape gets ``restarts`` random starts. EM ends when an iteration adds
        less than ``tolerance`` to the log-likelihood per row, or after ``max_iterations`` with a
        warning; ``convergence`` reports on it, and ``progress`` shows it on standard error.

        Arrivals at the same time are spread evenly over the least positive gap, with a warning.
        """
        from corrlib.models.arrivals.fitting import Fitter

        fitter = Fitter(
            order, structure, shape, restarts, max_iterations, tolerance, progress=progress, rng=rng
        )
        table, gap_at = with_gaps_named(as_table(trace, min_rows=MIN_ROWS, gap=gap, size=size), gap)
        gaps = positive_gaps(table, gap_at, warn=True)
        D0, D, report = fitter.fit(gaps, np.zeros(len(gaps), dtype=np.int64), 1, table.bounds)
        rest, roles = emissions.roles_of(table, gap_at)
        others = fit_marginals(table.select(rest))
        model = cls(D0, D[0], others=others, columns=table.columns, roles=roles, convergence=report)
        warn_of_lost_dependence(table, model, "bmap joins sizes to the gaps", concerning=rest)
        return model

    @classmethod
    def from_phase_type(
        cls,
        distribution: PhaseType,
        *,
        autocorrelation: ArrayLike | None = None,
        joint_moments: Mapping[tuple[int, int], float] | float | None = None,
        max_order: int | None = None,
        tolerance: float = 1e-4,
        columns: Sequence[Column | str] | None = None,
    ) -> Self:
        """A MAP whose gaps follow ``distribution`` and have the given dependence.

        Give ``autocorrelation`` for the lags 1, 2, ... (a leading 1 is taken as lag 0), or
        ``joint_moments`` as ``{(k, l): E[X_t^k X_(t+1)^l]}``; one number is the first of either. D1
        is fitted by least squares. While a target is missed by more than ``tolerance`` (relatively,
        for moments) an acyclic distribution is transformed, then expanded up to ``max_order``
        phases, by default 30 more than it has. A miss that remains gives a RepairWarning.
        """
        D0, D1 = map_matrices(
            distribution,
            autocorrelation=autocorrelation,
            joint_moments=joint_moments,
            max_order=max_order,
            tolerance=tolerance,
        )
        return cls(D0, D1, columns=columns)

    def _state(self) -> dict[str, Any]:
        state = super()._state()
        shared = {key: state[key] for key in ("columns", "roles", "convergence")}
        return {"D0": self.D0, "D1": self.D1, "others": [law for (law,) in self._others], **shared}
