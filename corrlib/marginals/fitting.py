"""Fitting standard distributions and their mixtures to a sample, and ranking them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from corrlib._checks import one_of
from corrlib._table import one_column
from corrlib._types import Floats, TraceLike
from corrlib.errors import CorrlibError
from corrlib.marginals import estimators
from corrlib.marginals.base import Marginal
from corrlib.marginals.empirical import StepEmpirical, finite_sample
from corrlib.marginals.estimators import Fit, Points
from corrlib.marginals.families import FAMILIES, plain_name
from corrlib.marginals.mixture import Mixture
from corrlib.marginals.standard import Standard, finite_number

_METHODS = ("least-squares", "likelihood")
_FEWEST_ROWS = 5
_FEWEST_ROWS_A_COMPONENT = 15
_MOST_COMPONENTS = 4
_PARAMETER_COST = 0.08
"""A needless parameter seldom takes more off n times the squared error (Cramér-von Mises' W²)."""


def fit_distributions(
    values: TraceLike,
    families: str | Sequence[str] | None = None,
    *,
    method: str = "least-squares",
    shift: float | None = None,
) -> pd.DataFrame:
    """Minimise Σ (F_n(x_i) - F(x_i))² / n for each family (Nassaj 2010, Eq. 4.3), and rank them.

    F_n is taken at the middle of its step. ``method="likelihood"`` maximises Σ log f(x_i)
    instead, and ranks by Akaike's criterion.

    ``families`` are the named ones of `Standard`, by default all, or mixtures of them such as
    ``"weibull+normal"``. ``shift=0`` pins every shift but the normal's, which is its mean.

    The result has a row per family, best first: ``family``, ``distribution`` (a marginal),
    ``squared_error``, ``ks`` (the greatest distance between the cdfs), ``log_likelihood`` (the
    sum; -inf if a value lies outside the support) and ``aic``.
    """
    one_of("method", method, _METHODS)
    sample = _Sample(_numbers(values), None if shift is None else finite_number("shift", shift))
    if families is None:  # with a free shift, a Lomax is the Pareto again
        families = [name for name in FAMILIES if name != "lomax" or shift is not None]
        if method == "likelihood" and shift == sample.ordered[0]:
            families.remove("pareto")
    wanted = [_names(text) for text in ([families] if isinstance(families, str) else families)]
    if not wanted:
        raise CorrlibError("families is empty; name at least one, or leave it out to try all")
    rows = [sample.scored(names, sample.fit(names, method)) for names in wanted]
    rows.sort(key=lambda row: row["aic" if method == "likelihood" else "squared_error"])
    return pd.DataFrame(rows)


def best_standard(values: Floats, *, nonnegative: bool = False) -> Marginal:
    """The least-squares fit to simulate from: close, with few parameters and the sample's mean.

    The cdf says little about the far tail, so a fit whose mean is off by more than a tenth and
    three standard errors is passed over. With ``nonnegative``, so is one that reaches below zero.
    """
    values = finite_sample(values)
    if len(values) < _FEWEST_ROWS or values.min() == values.max():
        return StepEmpirical(values)
    mean, deviation = values.mean(), values.std()
    free = _Sample(values, None)
    fits = [(free.fit([name]), _count([name], None)) for name in FAMILIES if name != "lomax"]
    if values.min() >= 0:
        pinned = _Sample(free.ordered, 0.0)
        fits += [(pinned.fit([name]), _count([name], 0.0)) for name in FAMILIES if name != "normal"]
        by_moments = Standard("gamma", shape=(mean / deviation) ** 2, scale=deviation**2 / mean)
    else:
        by_moments = Standard("normal", scale=deviation, shift=mean)
    slack = max(0.1 * min(abs(mean), deviation), 3 * deviation / np.sqrt(len(values)))
    usable = [
        (fit, count)
        for fit, count in fits
        if abs(fit.mean() - mean) <= slack and (not nonnegative or fit.support()[0] >= 0)
    ]
    points = Points.of(free.ordered, free.levels, 3000)

    def cost(candidate: tuple[Marginal, int]) -> float:
        error = points.shares @ (candidate[0].cdf(points.x) - points.levels) ** 2
        return len(values) * float(error) + _PARAMETER_COST * candidate[1]

    return min([*usable, (by_moments, 2)], key=cost)[0]


class _Sample:
    """Sorted values, and the way to and from the unit-free form that the estimators see."""

    def __init__(self, values: Floats, pin: float | None) -> None:
        self.ordered, self.pin = np.sort(values), pin
        x, n = self.ordered, len(values)
        if x[0] == x[-1]:
            raise CorrlibError(f"every value is {x[0]:g}; use StepEmpirical for a constant")
        if pin is not None and x[0] < pin:
            raise CorrlibError(
                f"the value {x[0]:g} lies below shift={pin:g}; lower the shift, or leave it free"
            )
        starts = np.flatnonzero(np.diff(x, prepend=-np.inf))
        self.distinct, self.counts = x[starts], np.diff(starts, append=n)
        self.levels = np.repeat((starts + self.counts / 2) / n, self.counts)
        self.centre = x[n // 2] if pin is None else pin
        self.unit = (x[3 * n // 4] - x[n // 4]) or x.std()
        # A density can be infinite at its support's end, so that end stays clear of the values:
        # by half a step where they are rounded, else by a hair.
        steps = self.distinct[[1, -1]] - self.distinct[[0, -2]]
        clear = steps * np.where(self.counts[[0, -1]] > 1, 0.5, 1e-3)
        clear = np.maximum(clear, 1e-12 * np.maximum(abs(x[[0, -1]]), abs(self.centre)))
        self.ends = x[0] - clear[0], x[-1] + clear[1]
        if pin is not None:  # a value on the shift stands for one within half a step of it
            self.ends = x[0] if x[0] > pin else pin + steps[0] / 2, self.ends[1]
        self._points: dict[int, Points] = {}

    @np.errstate(all="ignore")
    def fit(self, names: Sequence[str], method: str = "least-squares") -> Any:
        pin = None if self.pin is None else 0.0
        by_likelihood = method == "likelihood"
        if len(names) > 1:
            if len(self.ordered) < (need := _FEWEST_ROWS_A_COMPONENT * len(names) ** 2 // 2):
                raise CorrlibError(f"{'+'.join(names)} needs {need} rows; fit single families")
            fits, weights = estimators.mixture(
                names, self.points(300), pin, by_likelihood=by_likelihood
            )
            return Mixture(list(map(self._in_units, names, fits)), weights)
        if by_likelihood:
            low, high = (np.array(self.ends) - self.centre) / self.unit
            fit = estimators.likelihood(names[0], self.points(900), pin, (low, high))
            if names[0] == "pareto" and pin is not None:  # rounding must not lose the least value
                fit = fit[0], fit[1] * (1 - 1e-12), fit[2]
        else:
            fit = estimators.least_squares(names[0], self.points(300), pin)
        return self._in_units(names[0], fit)

    def points(self, most: int) -> Points:
        if most not in self._points:
            scaled = (self.ordered - self.centre) / self.unit
            self._points[most] = Points.of(scaled, self.levels, most)
        return self._points[most]

    def scored(self, names: Sequence[str], fit: Any) -> dict[str, Any]:
        n = len(self.ordered)
        misses = abs(fit.cdf(self.distinct) - (np.cumsum(self.counts) - self.counts / 2) / n)
        x = self.distinct if self.pin is None else np.maximum(self.distinct, self.ends[0])
        densities = fit.logpdf(x)
        total = -np.inf if densities.min() == -np.inf else float(self.counts @ densities)
        return {
            "family": "+".join(names),
            "distribution": fit,
            "squared_error": self.counts @ misses**2 / n,
            "ks": (misses + self.counts / (2 * n)).max(),
            "log_likelihood": total,
            "aic": 2 * _count(names, self.pin) - 2 * total,
        }

    def _in_units(self, name: str, fit: Fit) -> Standard:
        shapes, scale, shift = fit
        named = dict(zip(FAMILIES[name].shapes, shapes, strict=True))
        return Standard(
            name, **named, scale=scale * self.unit, shift=self.centre + shift * self.unit
        )


def _count(names: Sequence[str], pin: float | None) -> int:
    """The number of free parameters."""
    shifts = sum(pin is None or name == "normal" for name in names)
    return sum(len(FAMILIES[name].shapes) + 2 for name in names) + shifts - 1


def _names(text: Any) -> list[str]:
    parts = text.split("+") if isinstance(text, str) else [text]
    if len(parts) > _MOST_COMPONENTS:
        raise CorrlibError(f"{text!r} has more than {_MOST_COMPONENTS} components; name fewer")
    return [one_of("a family", plain_name(str(part).strip()), FAMILIES) for part in parts]


def _numbers(values: TraceLike) -> Floats:
    table = one_column(values, min_rows=_FEWEST_ROWS)
    if table.columns[0].is_categorical:
        raise CorrlibError(f"column {table.columns[0].name!r} holds labels; choose one of numbers")
    return table.values[0]
