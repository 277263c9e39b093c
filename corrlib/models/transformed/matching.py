"""From target correlations to a base process: steps 4 and 5 of Kriege and Buchholz's Fig. 2."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from corrlib._checks import one_of, whole_number
from corrlib._table import Table
from corrlib._types import Floats
from corrlib.diagnostics import correlations
from corrlib.errors import CorrlibError, FidelityWarning, RepairWarning
from corrlib.models.transformed.correlation_map import CorrelationMap
from corrlib.varma import VARMA, fit_varma, yule_walker
from corrlib.varma._matrices import require_order
from corrlib.varma.fitting import METHODS
from corrlib.varma.toeplitz import NEGLIGIBLE, least_eigenvalue, repair, shrunk

_USUAL_LAGS = 20
_USUAL_STATE = 128
_FLAT = 0.1


@dataclass(frozen=True, eq=False)
class Targets:
    """R[h, i, j] to aim at, and the table that they were measured on, if there is one."""

    values: Floats
    table: Table | None = None

    @classmethod
    def measured(cls, table: Table, lags: int | None, order: Any, method: str) -> "Targets":
        """The trace's correlations, by default at 20 lags: fewer if it is short or wide."""
        k = len(table.columns)
        lags = _autoregressive(order) if lags is None else lags
        if lags is None:
            longest = int(np.diff(table.bounds).max())
            supported = max(len(table) // (20 * k), int(len(table) > 10 * k))
            lags = min(_USUAL_LAGS, max(_USUAL_STATE // k, 1), supported, longest - 1)
        lags = whole_number("lags", lags)
        require_order(k, lags)
        return cls(correlations(table, lags, method=method), table)

    @cached_property
    def normal_scores(self) -> Floats:
        """The base correlations that would give the table's rank correlations."""
        return 2 * np.sin(
            np.pi / 6 * correlations(self.table, len(self.values) - 1, method="spearman")
        )


class Match:
    """The base correlations that the targets need, and the nearest that a process can have."""

    def __init__(self, omega: CorrelationMap, targets: Targets) -> None:
        self.omega, self.targets = omega, targets.values
        self._measured = targets.table is not None
        self.needed = omega.inverse(self.targets)
        slack = np.zeros_like(omega.slope)
        if targets.table is not None and ((omega.slope > 0) & (omega.slope < _FLAT)).any():
            # Where a few huge values carry the variance, ω is so flat that a target's sampling
            # error would become strong base correlation. Within that error, the ranks decide.
            slack[omega.slope < _FLAT] = min(2 / np.sqrt(len(targets.table)), 0.01)
            ends = omega.inverse(self.targets - slack), omega.inverse(self.targets + slack)
            self.needed = np.clip(targets.normal_scores, *ends)
        self.needed[0] = (self.needed[0] + self.needed[0].T) / 2
        np.fill_diagonal(self.needed[0], 1.0)
        self.excess = np.abs(self.targets - np.clip(self.targets, omega.low, omega.high)) - slack
        np.fill_diagonal(self.excess[0], 0.0)
        self.least = least_eigenvalue(self.needed)

    @property
    def valid(self) -> Floats:
        """``needed``, repaired if no process has it."""
        return self._repair[0]

    @cached_property
    def _repair(self) -> tuple[Floats, float]:
        if self.least > -1e-10:
            return self.needed, 0.0
        # At the very edge of what is valid, a process with lags would cycle for ever.
        floor = float(np.clip(-self.least, 1e-6, 0.01 if len(self.needed) > 1 else 1e-6))
        if not self._measured:
            return repair(self.needed, np.ones(self.needed.shape), floor)
        # A measured target is kept as far as can be: what hardly moves it gives way first.
        at = np.where(np.abs(self.needed) < 0.01, 0.01, self.needed)
        slopes = self.omega.forward(at) / at
        return repair(self.needed, slopes**2 + 1e-4, floor)

    @cached_property
    def miss(self) -> float:
        """The largest distance of a target from what `valid` achieves."""
        return float(np.abs(self.omega.process(self.valid) - self.targets).max())

    @property
    def strain(self) -> float:
        """`miss`, plus up to 0.001 for a barely valid base, which oscillates beyond its lags."""
        return self.miss + float(np.interp(self.least, [0, 0.05], [0.001, 0]))

    def base(self, order: Any, base_fit: str) -> VARMA:
        """Yule-Walker's process, unless ``order`` asks for another."""
        one_of("base_fit", base_fit, METHODS)
        if not self._is_yule_walker(order):
            p = _autoregressive(order)
            return fit_varma(self.valid, order if p is None else (p, 0), method=base_fit)
        process = yule_walker(self.valid)
        return process if process.is_stable else yule_walker(shrunk(self.valid, 1e-6))

    def _is_yule_walker(self, order: Any) -> bool:
        return order is None or _autoregressive(order) == len(self.targets) - 1

    def unattainable(self, names: Sequence[Any]) -> str | None:
        """Which targets no base correlation can give, if any."""
        if self.excess.max() <= NEGLIGIBLE:
            return None
        h, i, j = np.unravel_index(self.excess.argmax(), self.excess.shape)
        beyond = self.excess > NEGLIGIBLE
        others = np.triu(beyond[0]).sum() + beyond[1:].sum() - 1
        return (
            f"the correlation {self.targets[h, i, j]:.3f} {_place(names, h, i, j)} is unattainable"
            + (f", like {others} more" if others else "")
            + f": these marginals allow {self.omega.low[i, j]:.3f} to {self.omega.high[i, j]:.3f}"
        )

    def warn(self, base: VARMA, order: Any, names: Sequence[Any], remedy: str) -> None:
        """Say of each cause that kept the process from its targets by how much it did."""
        achieved = self.omega.process(base.correlations(len(self.targets) - 1))
        errors = np.abs(achieved - self.targets)
        h, i, j = np.unravel_index(errors.argmax(), errors.shape)
        worst = (
            f"the largest miss is {errors.max():.3f}, {_place(names, h, i, j)} (target "
            f"{self.targets[h, i, j]:.3f}, achieved {achieved[h, i, j]:.3f})"
        )
        repaired = self.omega.process(self.valid)
        found: list[tuple[str, type[Warning]]] = []
        if unattainable := self.unattainable(names):
            found.append((f"{unattainable}, so it was clipped; {remedy}", RepairWarning))
        if np.abs(repaired - self.omega.process(self.needed)).max() > NEGLIGIBLE:
            whose = "the targets' own" if least_eigenvalue(self.targets) < -1e-9 else "the base"
            which = "the nearest" if self._repair[1] <= NEGLIGIBLE else "a nearby"
            text = (
                f"{whose} correlation matrix is not positive definite (least base eigenvalue "
                f"{self.least:.3g}) and was repaired to {which} valid one: {worst}; see "
                "target_table()" + (", or use fewer lags" if len(self.targets) > 2 else "")
            )
            found.append((text, RepairWarning))
        if not self._is_yule_walker(order) and np.abs(achieved - repaired).max() > 0.02:
            text = (
                f"a VARMA{base.order} base cannot follow the targets: {worst}; raise or omit order"
            )
            found.append((text, FidelityWarning))
        for text, category in found:
            warnings.warn(text, category, stacklevel=4)


def _autoregressive(order: Any) -> int | None:
    """p, if ``order`` is p or (p, 0)."""
    if order is None or isinstance(order, str):
        return None
    if not isinstance(order, list | tuple):
        return whole_number("order", order)
    if not order:
        raise CorrlibError("order is empty; give p, (p, q) or a list of such pairs")
    plain = len(order) == 2 and isinstance(order[1], int | np.integer) and order[1] == 0
    return whole_number("order", order[0]) if plain else None


def _place(names: Sequence[Any], h: Any, i: Any, j: Any) -> str:
    pair = f"of {names[i]!r}" if i == j else f"of {names[i]!r} with {names[j]!r}"
    return f"{pair} at lag {h}"
