"""How far each model's rows are from a trace's."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from corrlib._checks import whole_number
from corrlib._table import Table, as_table
from corrlib._types import Floats, Name, Seed, TraceLike
from corrlib.diagnostics.correlation import correlations
from corrlib.diagnostics.fidelity import TraceQueue, copied_share, table_for
from corrlib.diagnostics.goodness import ks_distance
from corrlib.errors import CorrlibError
from corrlib.models.base import Model

_LAGS = 20
_TABLE_LAGS = 3
_TABLE_COLUMNS = 8
_SAMPLE_VALUES = 600_000  # about; a long trace is compared with as many rows as it has


class Measures(NamedTuple):
    """One model's distances from the trace; see `compare`."""

    marginals: float
    correlation: float
    nonlinear: float
    queue_error: float = np.nan
    queue_low: float = np.nan
    queue_high: float = np.nan
    halves: float = np.nan
    copied: float = np.nan


class Yardstick:
    """A trace's statistics, computed once, for measuring models against."""

    def __init__(self, table: Table, replications: int, rng: Seed) -> None:
        self.table = table
        self.queue = TraceQueue.of(table)
        self._replications = whole_number("replications", replications, 2)
        self._seed = int(np.random.default_rng(rng).integers(1 << 63))  # the same for every model
        self._sorted = np.sort(table.values)
        self._lags = min(_LAGS, int(np.diff(table.bounds).max()) // 4)
        self._limits = np.quantile(self._sorted, [0.001, 0.999], axis=1)[:, :, None]
        self._edges = [_quartile_edges(column) for column in self._sorted[:_TABLE_COLUMNS]]
        self._correlations = self._correlations_of(table)
        self._tables = self._tables_of(table)

    def measure(self, model: Model) -> tuple[Measures, Floats | None]:
        """The measures, and the model's mean waits over the trace's: a row per replication."""
        first, *streams = np.random.default_rng(self._seed).spawn(1 + self._replications)
        n = len(self.table)
        copies = max(1, _SAMPLE_VALUES // self.table.values.size)
        path = self._sample(model, copies * n, first)
        # Cut as the trace is, so that both lose the same pairs of rows to the boundaries.
        starts = (n * np.arange(copies)[:, None] + self.table.bounds[:-1]).ravel()
        sample = Table(path.columns, path.values, np.append(starts, len(path)))
        measures = Measures(
            max(map(ks_distance, self._sorted, np.sort(sample.values))),
            float(np.abs(self._correlations_of(sample) - self._correlations).max()),
            float(np.abs(self._tables_of(sample) - self._tables).sum(axis=1).max(initial=0) / 2),
            copied=copied_share(self.table, path),
        )
        if self.queue is None:
            return measures, None
        waits = np.array([self.queue.waits(self._sample(model, n, s).values) for s in streams])
        found = self.queue.comparison(waits)
        low, high = found.interval
        measures = measures._replace(
            queue_error=found.error, queue_low=low, queue_high=high, halves=found.halves
        )
        return measures, self.queue.ratio(waits)

    def _sample(self, model: Model, n: int, rng: np.random.Generator) -> Table:
        return as_table(model.sample(n, rng), like=self.table.columns)

    def _correlations_of(self, table: Table) -> Floats:
        tamed = Table(table.columns, np.clip(table.values, *self._limits), table.bounds)
        return np.array(
            [correlations(tamed, self._lags), correlations(table, self._lags, method="spearman")]
        )

    def _tables_of(self, table: Table) -> Floats:
        """For each pair of columns and lag, the joint shares of quartiles less their products."""
        cells = [e.searchsorted(v) for e, v in zip(self._edges, table.values, strict=False)]
        tables = []
        for lag in range(min(_TABLE_LAGS, self._lags) + 1):
            later = np.flatnonzero(table.positions >= lag)
            for i, j in product(range(len(cells)), repeat=2):
                if lag or i < j:
                    pairs = 4 * cells[i][later - lag] + cells[j][later]
                    joint = np.bincount(pairs, minlength=16).reshape(4, 4) / len(pairs)
                    tables.append(joint - np.outer(joint.sum(axis=1), joint.sum(axis=0)))
        return np.array(tables).reshape(-1, 16)


def _quartile_edges(ordered: Floats) -> Floats:
    """Cuts midway between distinct values, as near to the quartiles as ties allow."""
    steps = np.flatnonzero(np.diff(ordered)) + 1
    if steps.size:
        steps = np.unique([steps[np.abs(steps - q * len(ordered) / 4).argmin()] for q in (1, 2, 3)])
    return (ordered[steps - 1] + ordered[steps]) / 2


def compare(
    trace: TraceLike,
    models: Model | Sequence[Model] | Mapping[str, Model],
    *,
    replications: int = 40,
    gap: Name | None = None,
    size: Name | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """A row per model, labelled by its name or its key in a dict, and a column per measure.

    ``marginals``: the largest Kolmogorov-Smirnov distance of any column.
    ``correlation``: the largest error in an auto- or cross-correlation at lags 0 to 20, Spearman's
    or Pearson's (with each tail's last 0.1% clipped, so that one outlier cannot decide it).
    ``nonlinear``: the largest total-variation error in the joint table of two columns' quartiles
    at lags 0 to 3, over the first eight columns.
    ``queue_error``, with its 95% interval ``queue_low`` to ``queue_high``, and ``halves``, the same
    figure between the trace's own halves: see `diagnostics.queue_error`. Left out without gaps.
    ``copied``: see `diagnostics.copied_share`.
    """
    labelled = models if isinstance(models, Mapping) else _labelled(models)
    if not labelled:
        raise CorrlibError("give at least one model to compare with the trace")
    yardstick = Yardstick(table_for(trace, labelled.values(), gap, size), replications, rng)
    rows = [yardstick.measure(model)[0] for model in labelled.values()]
    return pd.DataFrame(rows, pd.Index(list(labelled), name="model")).dropna(axis=1, how="all")


def _labelled(models: Model | Sequence[Model]) -> dict[str, Model]:
    labelled: dict[str, Model] = {}
    for model in [models] if isinstance(models, Model) else models:
        if not isinstance(model, Model):
            raise CorrlibError(f"expected a model, not {model!r}; fit one with corrlib.fit")
        twins = sum(other.name == model.name for other in labelled.values())
        labelled[f"{model.name} {twins + 1}" if twins else model.name] = model
    return labelled
