"""Drawing the changes that turn a model's rows into those of another period.

A scenario's runs must differ from the trace as the next period will. The model's own runs already
differ by some of that, more in one family than in another, so pilot runs measure it and only the
rest is drawn. Changes are then solved for that move the pilot runs by the drawn amounts.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit

from corrlib._column import Column
from corrlib._types import Floats
from corrlib.models.scenarios.changes import (
    Bursts,
    Change,
    NewQuantiles,
    NewShares,
    busyness,
    combination_keys,
)
from corrlib.models.scenarios.extrapolation import QUANTILES, extrapolate
from corrlib.models.scenarios.statistics import (
    LOAD,
    PartMeans,
    queue_columns,
    relative,
    scores,
    waits,
)
from corrlib.models.scenarios.variation import Variation

_PILOT_VALUES = 1 << 22
_PILOT_RUNS = (16, 64)
_RUN_ROWS = (512, 1 << 17)
_SOLVED_ROWS = (1 << 15, 1 << 17)
_LEAST_ADDED = 0.25  # of the variance, however much the model's own runs differ
_LARGEST_STEP = 4.0  # in a logarithm: a handful of rows would allow anything
_KNOTS = 33
_POWERS = np.exp(np.linspace(-1, 1, 41))[:, None]
_COMBINATIONS = 64
_STRETCH = 16
_BURST_POWERS = (-1.0, 1.5)


class Calibration:
    """Everything that the scenarios of one model share.

    ``draw(n, rng)`` gives a run of the model as an array of shape (columns, n).
    """

    def __init__(
        self,
        variation: Variation,
        columns: Sequence[Column],
        draw: Callable[[int, np.random.Generator], Floats],
    ) -> None:
        self.variation, rows = variation, variation.rows
        gap, work = queue_columns(columns)

        # Pilot runs, as long as the trace where that is cheap. Their seed is fixed, so that a
        # scenario depends on its own seed alone.
        rng, budget = np.random.default_rng(0), _PILOT_VALUES // max(len(columns), 2)
        length = int(np.clip(min(rows, budget // _PILOT_RUNS[0]), *_RUN_ROWS))
        count = int(np.clip(budget // length, *_PILOT_RUNS))
        pilot = np.empty((len(columns), count, length))
        for run in range(count):
            pilot[:, run] = draw(length, rng)
        for x, column in zip(pilot, columns, strict=True):
            if column.is_integer:
                np.rint(x, out=x)

        # The variance to add: that of the step to the next period, less that of the model's runs.
        used = min(length, rows)
        own = PartMeans(pilot[..., :used], columns, 1).over(1).var(axis=1, ddof=1)
        needed, self.shift = _needed(variation, [c for c in (gap, work) if c is not None])
        added = np.maximum(needed - own[:, None] * used / rows, _LEAST_ADDED * needed)
        self.spreads = np.sqrt(added)

        # Columns of a few values change their shares, and the others change their values.
        few = pilot.reshape(len(columns), -1)[:, :: max(1, count * length // _SOLVED_ROWS[0]) | 1]
        varying = [c for c in range(len(columns)) if np.ptp(few[c]) and needed[2 * c].any()]
        discrete = [c for c in varying if c != gap and _is_discrete(columns[c], few[c])]
        self.marginals: list[_Continuous | _Discrete] = [
            _Continuous(c, columns[c], few[c], rows) for c in varying if c not in discrete
        ]
        self.marginals += [_Discrete(g, columns, few, rows) for g in _groups(discrete, few)]
        self.queue = None
        if gap is not None and needed[-1].any():
            self.queue = _Queue.of(pilot, gap, work)

    def changes(self, rng: np.random.Generator) -> list[Change]:
        """The changes of one scenario."""
        spreads = self.spreads[:, rng.integers(QUANTILES)]
        steps = (spreads * self.variation.correlated_normals(rng)).clip(
            -_LARGEST_STEP, _LARGEST_STEP
        )
        changes: list[Change] = [marginal.change(steps, rng) for marginal in self.marginals]
        if self.queue is not None:
            changes.append(self.queue.change(self.shift + steps[-1], changes, rng))
        return changes


def _needed(variation: Variation, queued: list[int]) -> tuple[Floats, float]:
    """Each statistic's likely variances in another period, and the mean step of the log wait."""
    steps = list(map(extrapolate, variation.differences, variation.degrees))
    needed = np.array([step.variances for step in steps])
    # What distance adds is read from the levels, which show a long memory most clearly.
    levels = needed[:-1:2].copy()
    distant = np.array([step.distant for step in steps[:-1:2]])
    needed[:-1:2] *= distant
    needed[1::2] *= distant.mean(axis=1, keepdims=True)
    if levels[queued].any():
        weights = np.median(levels[queued], axis=1)
        needed[-1] *= np.average(distant[queued].mean(axis=1), weights=weights)
    return needed, steps[-1].mean


class _Continuous:
    """A column's distribution as a few quantiles, closer together in the tails."""

    def __init__(self, index: int, column: Column, x: Floats, rows: int) -> None:
        self.index, self.nonnegative, self.rows = index, column.nonnegative, rows
        x, reach = np.sort(x), np.log(np.clip(rows, 8, len(x) / 8))
        places = (expit(np.linspace(-reach, reach, _KNOTS)) * len(x)).astype(np.intp)
        lowest = min(x[0], 0.0) if self.nonnegative else x[0]
        self.knots = np.unique([lowest, *x[places], x[-1]])
        ranks = [np.searchsorted(x, self.knots[1:-1], side) for side in ("left", "right")]
        self.ranks = np.array([0.0, *np.mean(ranks, axis=0) / len(x), 1.0])
        # With these weights, the mean of any map that is straight between the knots is exact.
        below, part = np.divmod(np.interp(x, self.knots, np.arange(len(self.knots))), 1)
        below, size = below.astype(np.intp), len(self.knots) + 1
        self.weights = (np.bincount(below, 1 - part, size) + np.bincount(below + 1, part, size))[
            :-1
        ] / len(x)

    def change(self, steps: Floats, rng: np.random.Generator) -> NewQuantiles:
        level, shape = steps[2 * self.index : 2 * self.index + 2]
        old, weights = self.knots, self.weights

        # What a sample leaves unknown of every quantile: Rubin's Bayesian bootstrap.
        shares = np.cumsum(rng.dirichlet(max(self.rows, 8) * np.diff(self.ranks)))
        new = np.interp(self.ranks, [0.0, *shares], old)
        new[[0, -1]] = old[[0, -1]]

        # Then the shape and the level go where the steps say.
        if self.nonnegative:
            powers = np.vstack([(new / new[-1]) ** _POWERS, old / old[-1]])
            shapes = 2 * np.log(np.sqrt(powers) @ weights) - np.log(powers @ weights)
            new = (new / new[-1]) ** np.interp(-shapes[-1] - shape, -shapes[:-1], _POWERS[:, 0])
            new *= np.exp(level) * (old @ weights) / (new @ weights)
        else:
            deviation, new = np.abs(old - old @ weights) @ weights, new - new @ weights
            new *= np.exp(shape) * deviation / (np.abs(new) @ weights)
            new += old @ weights + level * deviation
        return NewQuantiles(self.index, old, new)


class _Discrete:
    """The commonest combinations of some columns' values, which change together."""

    def __init__(
        self, group: list[int], columns: Sequence[Column], pilot: Floats, rows: int
    ) -> None:
        self.group, self.rows = group, rows
        firsts, self.shares = _commonest(pilot[group], _COMBINATIONS)
        self.values = pilot[np.ix_(group, firsts)]
        effects = []
        for c in group:  # of a row of each combination on its columns' levels and shapes
            each = np.array(scores(columns[c], pilot[c], pilot[c].mean()))
            effects.append(relative(columns[c], each[:, firsts], each.mean(axis=1)))
        self.effects = np.vstack(effects)
        self.effects -= np.average(self.effects, axis=1, weights=self.shares)[:, None]
        # The least tilt of the shares for each step; a ridge leaves out what they cannot do.
        covariance = self.effects * self.shares @ self.effects.T
        ridge = np.diag(0.01 * covariance.diagonal() + 1e-12)
        self.tilts = np.linalg.solve(covariance + ridge, self.effects)

    def change(self, steps: Floats, rng: np.random.Generator) -> NewShares:
        total = self.shares.sum()
        new = total * rng.dirichlet(max(self.rows, 8) * self.shares)
        missing = steps[:-1].reshape(-1, 2)[self.group].ravel() - self.effects @ new
        new *= np.exp((missing @ self.tilts).clip(-2, 2))
        return NewShares(self.group, self.values, self.shares, new * total / new.sum())


class _Queue:
    """Pilot runs at a queue, for finding the `Bursts` that give a wanted wait."""

    def __init__(self, pilot: Floats, gap: int, work: int | None, ratio: float) -> None:
        self.gap, self.work, self.ratio = gap, work, ratio
        length = min(pilot.shape[2], _SOLVED_ROWS[0]) // _STRETCH * _STRETCH
        count = -(-int(np.clip(6 * pilot.shape[2], *_SOLVED_ROWS)) // length)
        self.runs = pilot[:, :count, :length].copy()
        gaps, work_done = self._columns(self.runs)
        self.service = LOAD * pilot[gap].mean() / (1.0 if work is None else pilot[work].mean())
        self.floor = 1e-3 * LOAD * pilot[gap].mean()
        self.log_wait = self._log_wait(gaps, work_done)
        # The time that all the pilot runs spend at each busyness, for keeping the mean gap.
        gaps, work_done = self._columns(pilot[..., : pilot.shape[2] // _STRETCH * _STRETCH])
        busy, time = (
            busyness(gaps, work_done, _STRETCH, ratio),
            gaps.reshape(-1, _STRETCH).sum(axis=1),
        )
        bins = np.rint(32 * (busy + 2)).astype(np.intp)
        self.time = np.bincount(bins, time / time.sum())
        self.busy = np.bincount(bins, busy * time / time.sum()) / np.maximum(self.time, 1e-300)

    @classmethod
    def of(cls, pilot: Floats, gap: int, work: int | None) -> "_Queue | None":
        """None for a model of independent rows, which has no bursts to strengthen or to calm."""
        if not pilot[gap].any():
            return None
        work = work if work is not None and pilot[work].any() else None
        queue = cls(
            pilot, gap, work, pilot[gap].mean() / (1.0 if work is None else pilot[work].mean())
        )
        rows = pilot[:, :, : queue.runs.shape[2]].reshape(len(pilot), -1)[:, : _SOLVED_ROWS[1]]
        shuffled = rows[:, np.random.default_rng(0).permutation(rows.shape[1])]
        ordered, mixed = (
            busyness(*queue._columns(r), _STRETCH, queue.ratio).var() for r in (rows, shuffled)
        )
        return queue if abs(ordered - mixed) > 0.12 * mixed else None

    def change(self, step: float, others: Sequence[Change], rng: np.random.Generator) -> Bursts:
        """The bursts that, after the ``others``, move the log of the mean wait by ``step``."""
        blocks = iter([self.runs.reshape(len(self.runs), -1).copy()])
        for other in others:
            if {self.gap, self.work} & set(other.columns):
                blocks = other.apply(blocks, rng)
        after = self._columns(next(blocks).reshape(self.runs.shape))
        before = self._columns(self.runs)
        slower, heavier = (
            1.0 if b is None else a.mean() / b.mean() for a, b in zip(after, before, strict=True)
        )
        ratio = self.ratio * slower / heavier
        busy = busyness(*after, _STRETCH, ratio)[:, None]

        def scale(power: float) -> float:
            return 1 / (self.time @ np.exp(-power * self.busy))

        def miss(power: float) -> float:
            gaps = after[0].reshape(-1, _STRETCH) * (scale(power) * np.exp(-power * busy))
            return self._log_wait(gaps.reshape(after[0].shape), after[1]) - self.log_wait - step

        power = _root(miss, *_BURST_POWERS, tolerance=0.03 * abs(step))
        return Bursts(self.gap, self.work, _STRETCH, ratio, power, scale(power))

    def _columns(self, values: Floats) -> tuple[Floats, Floats | None]:
        return values[self.gap], None if self.work is None else values[self.work]

    def _log_wait(self, gaps: Floats, work: Floats | None) -> float:
        service = float(self.service) if work is None else self.service * work
        return float(np.log(waits(gaps, service).mean() + self.floor))


def _root(rising: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where ``rising`` comes closest to zero within the bounds, by a few secant steps from 0."""
    tried = {0.0: rising(0.0)}
    last, x = 0.0, float(np.clip(-tried[0.0] / 3, low / 2, high / 2))
    while x not in tried and len(tried) < 6 and abs(tried[last]) > tolerance:
        tried[x] = rising(x)
        slope = max((tried[x] - tried[last]) / (x - last), 0.1)
        last, x = x, float(np.clip(x - tried[x] / slope, low, high))
    return min(tried, key=lambda point: abs(tried[point]))


def _commonest(values: Floats, count: int) -> tuple[np.ndarray, Floats]:
    """The first row and the share of the ``count`` commonest combinations in ``values``."""
    _, firsts, counts = np.unique(combination_keys(values), return_index=True, return_counts=True)
    order = np.lexsort((firsts, -counts))[:count]
    return firsts[order], counts[order] / values.shape[1]


def _is_discrete(column: Column, x: Floats) -> bool:
    """Categories, and numbers such as packet sizes, most of which (zero aside) are a few values."""
    return column.is_categorical or _commonest(x[x != 0][None], 16)[1].sum() >= 0.75


def _groups(discrete: list[int], pilot: Floats) -> list[list[int]]:
    """Columns are grouped for as long as a few combinations make up most of the rows."""
    groups: list[list[int]] = []
    for c in discrete:
        if groups and _commonest(pilot[[*groups[-1], c]], _COMBINATIONS)[1].sum() >= 0.75:
            groups[-1].append(c)
        else:
            groups.append([c])
    return groups
