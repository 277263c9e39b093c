"""The measurements behind a report's verdict, on rows generated after the model was chosen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from corrlib import diagnostics
from corrlib._table import Table, as_table
from corrlib._types import Floats
from corrlib.diagnostics.fidelity import QueueComparison, TraceQueue
from corrlib.diagnostics.goodness import ks_distance
from corrlib.models.base import Model
from corrlib.models.baselines import IID

INDEPENDENT = "independent draws"
MOST_ROWS = 1_000_000
"""Plots and correlations use this many first rows; the queue uses all."""

_LAGS = 10
_FALSE_ALARMS = 0.01


class Correlation(NamedTuple):
    """The rank correlation of column ``first`` with column ``second``, ``lag`` rows later."""

    first: int
    second: int
    lag: int
    trace: float
    model: float


@dataclass(frozen=True)
class Evidence:
    """``samples`` and ``queues`` hold independent draws and then the model, by label."""

    table: Table
    head: Table
    samples: dict[str, Table]
    queues: dict[str, QueueComparison]
    queue: TraceQueue | None
    queue_beyond_chance: bool
    """Whether the trace's own values, shuffled, would hardly ever give its waits."""
    strongest: Correlation
    worst: Correlation
    """The correlation that the model misses by most."""
    chance: float
    """The strongest correlation of independent rows stays below this 99 times in 100."""
    distances: Floats
    """For each column, the largest difference between the trace's and the model's cdf."""
    copied: float

    @property
    def telling_columns(self) -> list[str | int]:
        """Up to four columns: the queue's, those that the verdict names, then the numeric ones."""
        columns = self.table.columns
        queued = () if self.queue is None else (self.queue.gap, self.queue.work)
        rest = sorted(range(len(columns)), key=lambda i: columns[i].is_categorical)
        ranked = dict.fromkeys([*queued, *self.strongest[:2], *self.worst[:2], *rest])
        return [columns[i].name for i in sorted([i for i in ranked if i is not None][:4])]


def gather(table: Table, model: Model, rng: np.random.Generator) -> Evidence:
    """Measure the model and independent draws against the trace."""
    models = {INDEPENDENT: model if model.name == "iid" else IID.fit(table)}
    models |= {} if model.name == "iid" else {model.name: model}
    head = table.rows(0, min(len(table), MOST_ROWS, 20 * MOST_ROWS // len(table.columns)))
    samples = {label: _shaped_like(head, each, rng) for label, each in models.items()}

    queue, queues, beyond = TraceQueue.of(table), {}, False
    if queue is not None:
        runs = int(np.clip(40 * MOST_ROWS // len(table), 8, 40))
        for label, each in models.items():
            waits = np.array([queue.waits(each._values(len(table), s)) for s in rng.spawn(runs)])
            queues[label] = queue.comparison(waits)
        shuffled = (rng.permuted(table.values, axis=1) for _ in range(runs))
        beyond = _beyond_chance(queue, np.array([queue.waits(values) for values in shuffled]))

    long = _shaped_like(head, model, rng, max(1, 50_000 // len(head)))
    lags = min(_LAGS, int(np.diff(head.bounds).max()) // 4)
    real, made = (diagnostics.correlations(t, lags, method="spearman") for t in (head, long))
    count = len(table.columns)
    for found in (real, made):
        found[0][np.tril_indices(count)] = 0
    tested = max(1, lags * count**2 + count * (count - 1) // 2)

    def largest(sizes: Floats) -> Correlation:
        lag, i, j = map(int, np.unravel_index(np.abs(sizes).argmax(), sizes.shape))
        return Correlation(i, j, lag, float(real[lag, i, j]), float(made[lag, i, j]))

    return Evidence(
        table,
        head,
        samples,
        queues,
        queue,
        beyond,
        largest(real),
        largest(real - made),
        float(ndtri(1 - _FALSE_ALARMS / (2 * tested)) / np.sqrt(len(head))),
        np.array(list(map(ks_distance, np.sort(head.values), np.sort(long.values)))),
        diagnostics.copied_share(table, long),
    )


def _shaped_like(table: Table, model: Model, rng: np.random.Generator, times: int = 1) -> Table:
    """Generated rows, cut into sequences as long as the trace's, ``times`` over."""
    rows = as_table(model.sample(times * len(table), rng), like=table.columns)
    bounds = np.cumsum([0, *np.tile(np.diff(table.bounds), times)])
    return Table(table.columns, rows.values, bounds)


def _beyond_chance(queue: TraceQueue, waits: Floats) -> bool:
    logs, runs = np.log(queue.ratio(waits)), len(waits)
    quantile = stdtrit(runs - 1, 1 - _FALSE_ALARMS / (2 * len(queue.loads)))
    reach = quantile * logs.std(axis=0, ddof=1) * np.sqrt(1 + 1 / runs)
    return bool((np.abs(logs.mean(axis=0)) > reach).any())
