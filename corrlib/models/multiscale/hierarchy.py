"""Cutting a trace into nested blocks, and sorting the blocks of each size into classes.

Two blocks share a class when they are alike in their means, their first and last rows, the backlog
that they meet in a queue, and the level of the trace around them.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from corrlib._table import Table
from corrlib._types import Floats, Ints
from corrlib.diagnostics.correlation import autocorrelation, mid_ranks, standardised
from corrlib.diagnostics.fidelity import TraceQueue
from corrlib.diagnostics.kernels import lindley
from corrlib.models.multiscale.kernels import quantise

_BRANCHING = 8
_MOST_CLASSES = 4096
_MOST_ROWS = 1 << 18  # kept in a model, which bounds its file and keeps generation in the cache
_MOST_BLOCKS = 1 << 15
_MOST_LABELS = 16  # of a categorical column that are told apart one by one
_LONGEST_PERIOD = 512

# The weight of each feature, a column's standardised values having weight 1.
_RANKS, _EXTREMES, _NET_WORK, _EDGES, _BACKLOG = 0.3, 0.5, 3.0, 0.3, 0.3
_BACKLOG_LOADS = (0.25, 0.45, 0.65, 0.85)


class Hierarchy:
    """A trace's blocks at every size, with what is needed to classify them."""

    def __init__(self, table: Table, queue: TraceQueue | None, rng: np.random.Generator) -> None:
        self.table = table
        ranks = standardised(np.array([mid_ranks(column) for column in table.values]))
        self.period = row_period(table)
        self.sizes = _block_sizes(int(np.diff(table.bounds).max()), len(table), self.period)
        self._starts = _block_starts(table, self.sizes)

        values = list(_value_features(table))
        features = [*values, *(_RANKS * ranks), *(_EXTREMES * standardised(np.abs(ranks)))]
        backlogs, self._waits = [], None
        if queue is not None:
            gaps = table.values[queue.gap] / queue.mean_gap
            work = np.ones(len(table)) if queue.work is None else table.values[queue.work]
            work = work / work.mean()
            features.append(_NET_WORK * standardised((0.65 * work - gaps)[None])[0])
            apart = gaps.copy()
            apart[table.bounds[:-1]] = np.inf  # each sequence starts with an empty queue
            for load in _BACKLOG_LOADS:
                waits = lindley(apart, load * work)
                # The root of the relative wait, so that congestion gets finer classes.
                backlogs.append(np.sqrt(waits / max(waits.mean(), 1e-9)))
            # At the highest load: each row's wait, and the server's idle time just before it.
            self._waits = waits, np.maximum(gaps - np.append(0.0, (waits + load * work)[:-1]), 0.0)
        self._features = np.array(features, dtype=np.float32)
        self._edges = self._features[: len(values)]
        self._backlogs = np.array(backlogs, dtype=np.float32).reshape(-1, len(table))

        self._row_labels = _classify(self._features, None, len(table) // 4)
        self._kept, self._row_counts = _by_class(self._row_labels, _MOST_ROWS, rng)
        self._rng = rng
        self._labels: dict[tuple[int, float], Ints] = {}

    @property
    def tops(self) -> list[int]:
        """The levels that can be the top one: whole periods, and not too many to store."""
        levels = range(1, len(self.sizes))
        fit = [k for k in levels if len(self._starts[k]) <= _MOST_BLOCKS]
        return [k for k in fit if self.sizes[k] % self.period == 0] or list(levels[-1:])

    def independent(self) -> tuple[Ints, dict[str, Any]]:
        """The trace's rows to keep and the cascade's arguments, for rows drawn independently."""
        count = len(self.table)  # all of them: with one class, thinning could drop an outlier
        return np.arange(count), {"classes": [count], "levels": [], "successors": None}

    def cascade(self, top: int, context: float) -> tuple[Ints, dict[str, Any]]:
        """As `independent`, for levels 1 to ``top``; ``context`` weighs a block's surroundings."""
        levels = []
        for k in range(1, top + 1):
            labels = self._classes(k, context)
            if k == top:  # every sequence starts in class 0 and ends by leading back to it
                opens = self.table.positions[self._starts[k]] == 0
                labels = np.unique(np.where(opens, -1, labels), return_inverse=True)[1]
            blocks, counts = _by_class(labels, len(labels) if k == top else _MOST_BLOCKS, self._rng)
            below = self._classes(k - 1, context)
            firsts = np.searchsorted(self._starts[k - 1], self._starts[k])
            widths = np.diff(firsts, append=len(below))[blocks]
            places = np.repeat(firsts[blocks] - np.cumsum(widths) + widths, widths)
            children = below[places + np.arange(len(places))]
            levels.append({"classes": counts, "widths": widths, "children": children})
        cycle = self._cycle(top)
        successors = np.roll(labels[cycle], -1)[np.argsort(cycle)][blocks]
        return self._kept, {"classes": self._row_counts, "levels": levels, "successors": successors}

    def _cycle(self, top: int) -> Ints:
        """The top blocks in the order that the chain learns from; the last leads to the first.

        A trace that stops in mid-burst never shows the wait that its backlog would cause, but a
        stationary model goes on. So its idlest blocks are moved to the end, to drain that backlog.
        """
        starts = self._starts[top]
        blocks = np.arange(len(starts))
        if self._waits is None or len(self.table.bounds) > 2:
            return blocks
        waits, idle = self._waits
        if waits[-1] < 2 * waits.mean():
            return blocks
        spare = np.add.reduceat(idle, starts) - waits[starts]
        spare[[0, -1]] = 0.0
        idlest = np.argsort(-spare.astype(np.float32), kind="stable")[: len(starts) // 4]
        idlest = idlest[spare[idlest] > 0]
        moved = np.sort(idlest[: np.searchsorted(np.cumsum(spare[idlest]), waits[-1]) + 1])
        return np.append(np.delete(blocks, moved), moved)

    def _classes(self, level: int, context: float) -> Ints:
        if level == 0:
            return self._row_labels
        if (level, context) not in self._labels:
            lengths = np.diff(self._starts[level], append=len(self.table))
            features = self._block_features(level, lengths, context)
            self._labels[level, context] = _classify(features, lengths, len(lengths))
        return self._labels[level, context]

    def _block_features(self, level: int, lengths: Ints, context: float) -> Floats:
        starts = self._starts[level]
        ends = np.array([starts, starts + lengths - 1])
        sums = np.add.reduceat(self._features, starts, axis=1, dtype=np.float64)
        means = sums / lengths
        parts: list[np.ndarray] = [means]
        if level == 1:
            parts += [_EDGES * self._edges[:, rows] for rows in ends]
        backlog = np.add.reduceat(self._backlogs, starts, axis=1, dtype=np.float64) / lengths
        if (spread := backlog.var(axis=1).sum()) > 0:
            weight = _BACKLOG * np.sqrt(means.var(axis=1).sum() / spread)
            parts += [weight * backlog, *(weight * self._backlogs[:, rows] for rows in ends)]
        if context:
            # Without it, blocks are swapped for ones from calmer stretches: slow swings shrink.
            running = np.cumsum(np.pad(np.vstack([sums, lengths]), ((0, 0), (1, 0))), axis=1)
            sequence = np.searchsorted(self.table.bounds, starts, side="right")
            first, end = np.searchsorted(starts, self.table.bounds[[sequence - 1, sequence]])
            here = np.arange(len(starts))
            for reach in (2, 16):
                around = running[:, np.minimum(here + reach + 1, end)]
                around -= running[:, np.maximum(here - reach, first)]
                parts.append(context * around[:-1] / around[-1])
        return np.vstack(parts, dtype=np.float32)


def row_period(table: Table) -> int:
    """The number of rows after which the columns' patterns repeat, or 1 if they do not."""
    table = table.rows(0, 200_000)
    longest = min(_LONGEST_PERIOD, int(np.diff(table.bounds).max()) // 12)
    period = 1
    for column, values in zip(table.columns[:8], table.values, strict=False):
        for scores in (standardised(values[None]).clip(-8, 8), mid_ranks(values)[None]):
            joint = math.lcm(period, _period(Table((column,), scores, table.bounds), longest))
            period = joint if joint <= longest else period
    return period


def _period(scores: Table, longest: int) -> int:
    """The least lag whose first four multiples stand out from the autocorrelations between."""
    if longest < 2:
        return 1
    periods = np.arange(2, longest + 1)
    r = autocorrelation(scores, 4 * longest)
    between = np.cumsum(r[1:])[4 * periods - 1] / (4 * periods)
    teeth = r[np.outer(periods, [1, 2, 3, 4])]
    strength = (teeth.mean(axis=1) + teeth.min(axis=1)) / 2 - between
    if strength.max() < 0.05 + 3 / np.sqrt(len(scores)):
        return 1
    near = np.flatnonzero(strength >= 0.85 * strength.max())
    first_peak = near[periods[near] < 1.5 * periods[near[0]]]
    return int(periods[first_peak[strength[first_peak].argmax()]])


def _block_sizes(longest: int, rows: int, period: int) -> list[int]:
    """1, 8, 64, ..., bent so that the larger sizes are whole periods."""
    sizes = [1]
    while sizes[-1] * _BRANCHING * 2 <= period:
        sizes.append(sizes[-1] * _BRANCHING)
    sizes.append(period * -(-_BRANCHING // period))
    while sizes[-1] < longest and sizes[-1] * 2 <= rows // 4:
        sizes.append(sizes[-1] * min(_BRANCHING, rows // 4 // sizes[-1]))
    return sizes


def _block_starts(table: Table, sizes: list[int]) -> list[Ints]:
    """Each level's first rows. A block lies within one block of the level above."""
    starts, places = [], table.positions
    for size in reversed(sizes):
        places = places % size
        starts.append(np.flatnonzero(places == 0))
    return starts[::-1]


def _value_features(table: Table) -> Iterator[Floats]:
    for column, values in zip(table.columns, table.values, strict=True):
        if column.labels is None or column.ordered:
            yield standardised(values[None])[0]
        else:
            codes = range(min(len(column.labels), _MOST_LABELS))
            yield from (1.5 * (values == code) for code in codes)


def _classify(features: np.ndarray, lengths: Ints | None, most: int) -> Ints:
    """About n^0.8 classes for n items, never mixing lengths."""
    count = max(1, min(round(features.shape[1] ** 0.8), most, _MOST_CLASSES))
    labels = quantise(features.T.copy(), count)
    if lengths is None:
        return labels
    return np.unique(lengths * count + labels, return_inverse=True)[1]


def _by_class(labels: Ints, most: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The items sorted by class, and each class's count; large classes thinned to fit ``most``."""
    counts = np.bincount(labels)
    if len(labels) <= most:
        return np.argsort(labels, kind="stable"), counts
    ordered = np.sort(counts)
    totals = np.cumsum(ordered) + ordered * np.arange(len(ordered) - 1, -1, -1)
    whole = np.count_nonzero(totals <= most)
    cap = max(1, (most - ordered[:whole].sum()) // (len(ordered) - whole))
    shuffled = rng.permutation(len(labels))
    narrow = labels[shuffled].astype(np.min_scalar_type(len(counts)))  # sorts in linear time
    items = shuffled[np.argsort(narrow, kind="stable")]
    place = np.arange(len(labels)) - np.repeat(np.cumsum(counts) - counts, counts)
    return items[place < cap], np.minimum(counts, cap)
