"""Keeping a column within the values that it can take.

A sum of lagged values and an innovation knows no bounds, so a series of gaps turns negative
(Nassaj 2010, section 4.6.5) and a category's code leaves its range.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from corrlib._part import Part
from corrlib._table import Table
from corrlib._types import Floats
from corrlib.diagnostics.correlation import standardised
from corrlib.errors import CorrlibError, CorrlibWarning, FidelityWarning, RepairWarning
from corrlib.marginals.base import Marginal
from corrlib.marginals.columns import fit_marginals
from corrlib.marginals.empirical import InterpolatedEmpirical, finite_sample
from corrlib.marginals.standard import as_marginal
from corrlib.models.ngar._kernels import interpolate
from corrlib.models.ngar.process import Process

_RARE = 1e-3
_FEW_VALUES = 32
_CELLS = 1 << 14
_PILOT = 1 << 15


class QuantileMap(Part, tag="ngar-quantile-map"):
    """X = F⁻¹(G(Z)): if Z has the distribution G, then X has F, and both rise together.

    G joins the points (knots[i], levels[i]), and F is ``marginal``.
    """

    def __init__(self, knots: ArrayLike, levels: ArrayLike, marginal: Marginal) -> None:
        z, u = finite_sample(knots), finite_sample(levels)
        if z.shape != u.shape or len(z) < 2 or (np.diff(z) <= 0).any() or (np.diff(u) < 0).any():
            raise CorrlibError("a quantile map needs rising knots, each with a level")
        self.knots, self.levels, self.marginal = z, u, as_marginal(marginal)
        self._low, high = z[len(z) // 10], z[-1 - len(z) // 10]
        self._density = _CELLS / (high - self._low)
        if not np.isfinite(self._density):
            raise CorrlibError("a quantile map's knots lie too close together")
        edges = np.linspace(self._low, high, _CELLS + 1)[1:-1]
        guide = np.concatenate([[0], z.searchsorted(edges, side="right") - 1, [len(z)]])
        self._guide = np.clip(guide, 0, len(z) - 2).astype(np.int32)

    @classmethod
    def fit(cls, path: Floats, marginal: Marginal) -> Self:
        """Take G from a long ``path``, at levels that lie ever denser towards the tails."""
        n = len(path)
        tail = np.geomspace(1, n / 100, 100).astype(np.int64) - 1
        even = np.linspace(0, n - 1, 2000).astype(np.int64)
        ranks = np.unique(np.concatenate([tail, even, n - 1 - tail]))
        knots, group = np.unique(np.sort(path)[ranks], return_inverse=True)
        return cls(knots, (np.bincount(group, ranks) / np.bincount(group) + 0.5) / n, marginal)

    def __call__(self, z: Floats) -> Floats:
        tables = self.knots, self.levels, self._guide, self._low, self._density
        return self.marginal.ppf(interpolate(np.ascontiguousarray(z), *tables))

    def _state(self) -> dict[str, Any]:
        return {"knots": self.knots, "levels": self.levels, "marginal": self.marginal}


def apply_remedies(
    process: Process, trace: Table, choices: Sequence[Any], rng: np.random.Generator
) -> tuple[Process, list[QuantileMap | None], list[CorrlibWarning]]:
    """The process with its reflections, each column's map, and what the user should be told.

    ``"auto"`` reflects a column that was never negative if that is rare and leaves its mean alone,
    and maps it otherwise. It also maps a column of few distinct values.
    """
    equations, count = process.equations, process.equations.count
    positive = [
        c.nonnegative and not log for c, log in zip(trace.columns, process.log, strict=True)
    ]
    reflect = [p and bool(choice) for p, choice in zip(positive, choices, strict=True)]
    process = replace(process, reflect=reflect)
    shares, lifts = _below_zero(process, trace, rng) if any(positive) else np.zeros((2, count))
    mapped, notes = [], list[CorrlibWarning]()
    for d, (column, choice) in enumerate(zip(trace.columns, choices, strict=True)):
        often = positive[d] and max(shares[d], lifts[d]) > _RARE
        moved = bool(equations.terms[d])
        needs = choice == "auto" and (often or (moved and _has_few_values(trace.values[d])))
        if np.ptp(trace.values[d]) and (
            needs or choice == "map" or (column.is_categorical and moved)
        ):
            mapped.append(d)
        elif positive[d] and not choice and shares[d]:
            text = f"{shares[d]:.2%} of its generated values are; keep_positive='auto' prevents it"
            notes.append(FidelityWarning(f"column {column.name!r} is never negative, but {text}"))
        elif often:
            text = (
                f"column {column.name!r} is reflected at zero in {shares[d]:.1%} of rows, which "
                f"raises its mean by about {lifts[d]:.1%}; keep_positive='map' keeps the mean"
            )
            notes.append(RepairWarning(text))
    maps: list[QuantileMap | None] = [None] * count
    if not mapped:
        return process, maps, notes
    rooted = {f.column for _, term, _ in equations.items() for f in term if f.power % 1}
    process = replace(
        process,
        reflect=[r and (d in rooted or d not in mapped) for d, r in enumerate(reflect)],
        innovations=[
            _without_atoms(law) if d in mapped else law for d, law in enumerate(process.innovations)
        ],
    )
    wanted = max(1 << 18, 50 * len(trace), int(4000 / (1 - equations.radius)))
    path = process.run(min(wanted, max(1 << 14, (1 << 22) // count)), rng)[0]
    for d, marginal in zip(mapped, fit_marginals(trace.select(mapped)), strict=True):
        maps[d] = made = QuantileMap.fit(path[d], marginal)
        if (
            choices[d] == "auto"
            and shares[d]
            and positive[d]
            and not trace.columns[d].is_categorical
        ):
            z = path[d, : 1 << 18]
            text = (
                f"column {trace.columns[d].name!r} would be negative in {(z < 0).mean():.1%} of "
                "rows, so it is mapped onto the trace's distribution, which moves its lag-1 "
                f"autocorrelation from {_lag_one(z):.2f} to {_lag_one(made(z)):.2f}; "
                "keep_positive=False leaves it alone"
            )
            notes.append(RepairWarning(text))
    return process, maps, notes


def _below_zero(process: Process, trace: Table, rng: np.random.Generator) -> Floats:
    """The share of steps that land below zero, and about how much reflection adds to the mean."""
    equations = process.equations
    size = max(2048, _PILOT * 4 // max(4, equations.count))
    path = process.run(size + equations.order, rng)[0]
    steps = equations.predict(path, np.arange(size) + equations.order) + process.draw(size, rng).T
    lifts = -2 * np.minimum(steps, 0).mean(axis=1)
    if equations.is_linear:
        lifts = np.abs(np.linalg.solve(np.eye(len(lifts)) - equations.ar.sum(axis=0), lifts))
    means = np.abs(trace.values.mean(axis=1))
    return np.array([(steps < 0).mean(axis=1), lifts / np.where(means > 0, means, np.inf)])


def _has_few_values(values: Floats) -> bool:
    few = min(_FEW_VALUES, len(values) // 4)
    return len(np.unique(values[:1000])) <= few and len(np.unique(values)) <= few


def _without_atoms(law: Marginal) -> Marginal:
    """A map cannot spread out an atom of Z, so tilt the flat stretches of the quantile function."""
    if not isinstance(law, InterpolatedEmpirical):
        return law
    tilt = 1e-6 * np.sqrt(law.var()) or 1e-6 * abs(law.mean()) or 1e-12
    return InterpolatedEmpirical(law.levels, law.values + tilt * (law.levels - 0.5))


def _lag_one(values: Floats) -> float:
    z = standardised(values[None])[0]
    return float(z[1:] @ z[:-1]) / len(z)
