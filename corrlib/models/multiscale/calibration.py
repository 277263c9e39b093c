"""Choosing the cascade that keeps the least of the trace's order and still behaves like it.

Candidates are tried from the freest to the most bound. Each is simulated at the trace's length, and
the first whose queue, correlations and variance-time curves all match is taken; if none does, the
closest.
"""

from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from corrlib._table import Table
from corrlib._types import Floats, Ints
from corrlib.diagnostics.correlation import mid_ranks, standardised
from corrlib.diagnostics.fidelity import TraceQueue
from corrlib.models.multiscale.cascade import Cascade
from corrlib.models.multiscale.hierarchy import Hierarchy

_CONTEXTS = (0.0, 0.2, 0.7)
_LAGS = np.array([1, 2, 4, 8, 16, 32])
_CHECKED_COLUMNS = 8
# Each round's rows to simulate per candidate, and the fewest and most runs that they may make.
_ROUNDS = ((1_200_000, 3, 40), (4_000_000, 6, 100), (14_000_000, 12, 300))
_SURVIVORS = (8, 3)  # that enter the second and the third round
_COST_OF_A_LEVEL = 0.1
_QUEUE_TOLERANCE = np.log(1.1)
_CHANCE_TOLERANCE = np.log(1.25)  # of independent rows, where the trace's own noise explains it


class Candidate(NamedTuple):
    kept: Ints
    cascade: Cascade


class Verdict(NamedTuple):
    """``misfit`` is 0 if every measure is within its tolerance, and grows with the excess."""

    misfit: float
    queue_error: float


def calibrate(
    table: Table, memory: int | None, rng: np.random.Generator
) -> tuple[Candidate, Verdict]:
    """The chosen cascade for ``table``, with top blocks of at most ``memory`` rows."""
    queue = TraceQueue.of(table)
    judge = _Judge(table, queue, rng)
    rounds = [int(np.clip(rows // len(table), few, many)) for rows, few, many in _ROUNDS]
    tried: list[tuple[Candidate, Verdict]] = []
    for candidate in _candidates(Hierarchy(table, queue, rng), memory):
        for runs in rounds:  # fresh runs each time, since one of many candidates passes by luck
            verdict = judge(candidate, runs)
            if verdict.misfit > 0:
                break
        else:
            return candidate, verdict
        tried = sorted([*tried, (candidate, verdict)], key=_misfit)[: _SURVIVORS[0]]
    for runs, survivors in zip(rounds[1:], _SURVIVORS, strict=True):
        tried = sorted(((c, judge(c, runs)) for c, _ in tried[:survivors]), key=_misfit)
    return tried[0]


def _misfit(pair: tuple[Candidate, Verdict]) -> float:
    """Of two that are about as close, the one with fewer levels comes first."""
    return pair[1].misfit + _COST_OF_A_LEVEL * len(pair[0].cascade.sizes)


def _candidates(hierarchy: Hierarchy, memory: int | None) -> Iterator[Candidate]:
    kept, arguments = hierarchy.independent()
    yield Candidate(kept, Cascade(**arguments, balanced=False))
    for top in hierarchy.tops:
        if memory is None or hierarchy.sizes[top] <= memory:
            built = [hierarchy.cascade(top, context) for context in _CONTEXTS]
            for balanced in (False, True):
                yield from (Candidate(kept, Cascade(**a, balanced=balanced)) for kept, a in built)


class _Judge:
    """Measures candidates against one trace."""

    def __init__(self, table: Table, queue: TraceQueue | None, rng: np.random.Generator) -> None:
        self.table, self.queue, self.rng = table, queue, rng
        n = len(table)
        # Values with outliers tamed, and distances from the median for non-linear dependence.
        values = table.values[:_CHECKED_COLUMNS]
        extremes = [np.abs(mid_ranks(column) - 0.5) for column in values]
        tamed = np.vstack([standardised(values).clip(-8, 8), extremes])
        self.scores = standardised(tamed).astype(np.float32)
        self.lags = _LAGS[np.diff(table.bounds).max() > _LAGS]
        self.within = [table.positions[lag:] >= lag for lag in self.lags]
        self.scales = max(0, int(np.log2(min(n / 32, np.median(np.diff(table.bounds))))))
        self.correlations, self.variances = self._shape(self.scores)

    def __call__(self, candidate: Candidate, runs: int) -> Verdict:
        n = len(self.table)
        values, scores = (_gathered(a, candidate.kept) for a in (self.table.values, self.scores))
        shaped = max(2, runs // 8)  # the runs whose correlations and variances are measured too
        waits, shapes = [], []
        for run in range(runs if self.queue else shaped):
            rows = _first(candidate.cascade.rows(self.rng, repeat(min(n, 25_000))), n)
            if run < shaped:
                shapes.append(self._shape(_gathered(scores, rows)))
            if self.queue:
                waits.append(self.queue.waits(_gathered(values, rows)))
        correlations, variances = (np.mean(part, axis=0) for part in zip(*shapes, strict=True))
        allowed = np.where(self.lags == 1, 0.015, 0.03)[:, None, None] + 3.5 / np.sqrt(n)
        blocks = n / 2.0 ** np.arange(1, self.scales + 1)[:, None]
        spread = np.log((variances + 1e-6) / (self.variances + 1e-6))
        misses = [
            np.abs((correlations - self.correlations) / allowed).max(initial=0),
            np.abs(spread / (0.2 + 3.5 / np.sqrt(blocks))).max(initial=0),
        ]
        error = 1.0
        if self.queue:
            ratios = self.queue.ratio(np.array(waits))
            bias, noise = np.abs(np.log(ratios.mean(axis=0))), ratios.std(axis=0) / ratios.mean(0)
            error = float(np.exp(bias.max()))
            chance = np.clip(3 * noise, 0.05, _CHANCE_TOLERANCE)
            if candidate.cascade.successors is not None or (bias > chance).any() or max(misses) > 1:
                # What a study with 40 replications would see, at two standard errors.
                misses.append((bias + 2 * noise / np.sqrt(40)).max() / _QUEUE_TOLERANCE)
        excess = np.maximum(np.square(misses) - 1, 0)
        return Verdict(float(excess[:2].sum() / 3 + excess[2:].sum()), error)  # the queue leads

    def _shape(self, scores: np.ndarray) -> tuple[Floats, Floats]:
        """The correlation matrices at the lags, and the variance of block means at each scale."""
        scores = scores - scores.mean(axis=1, keepdims=True)
        scores /= np.maximum(scores.std(axis=1, keepdims=True), 1e-6)
        correlations = np.zeros((len(self.lags), len(scores), len(scores)))
        for k, (lag, within) in enumerate(zip(self.lags, self.within, strict=True)):
            later = scores[:, lag:] * within if len(self.table.bounds) > 2 else scores[:, lag:]
            correlations[k] = scores[:, :-lag] @ later.T / scores.shape[1]
        variances = np.zeros((self.scales, len(scores)))
        for scale in range(self.scales):
            scores = (scores[:, :-1:2] + scores[:, 1::2]) / 2
            variances[scale] = scores.var(axis=1)
        return correlations, variances


def _gathered(columns: np.ndarray, rows: Ints) -> np.ndarray:
    """``columns[:, rows]``, several times quicker."""
    out = np.empty((len(columns), len(rows)), columns.dtype)
    for column, target in zip(columns, out, strict=True):
        column.take(rows, out=target, mode="clip")
    return out


def _first(pieces: Iterator[Ints], n: int) -> Ints:
    taken, count = [], 0
    while count < n:
        taken.append(next(pieces))
        count += len(taken[-1])
    return np.concatenate(taken)[:n]
