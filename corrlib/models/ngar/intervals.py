"""Confidence intervals for the coefficients."""

import numpy as np
import pandas as pd

from corrlib._checks import whole_number
from corrlib._column import Column
from corrlib._table import Table
from corrlib._types import Floats, Seed
from corrlib.errors import CorrlibError
from corrlib.models.ngar.estimation import Estimate, estimate
from corrlib.models.ngar.independence import MOST_ROWS
from corrlib.models.ngar.process import Process

_REPLICATIONS = 30


def confidence_intervals(
    process: Process, record: Estimate, level: float, replications: int | None, rng: Seed
) -> pd.DataFrame:
    """Each coefficient ± Student's t times its standard error, from the formula or from refits."""
    from scipy.special import stdtrit

    if not isinstance(level, float) or not 0 < level < 1:
        raise CorrlibError(f"level must lie between 0 and 1, as 0.95 does, not {level!r}")
    errors, freedom = record.errors, record.rows - max(map(len, process.equations.terms)) - 1
    if errors is None or replications is not None:
        count = _REPLICATIONS if replications is None else replications
        count = whole_number("replications", count, 2)
        generator = np.random.default_rng(rng)
        refits = [_refit(process, record, generator) for _ in range(count)]
        errors, freedom = np.std(refits, axis=0, ddof=1), count - 1
    table = process.equations.series(process.names).to_frame()
    margin = stdtrit(freedom, (1 + level) / 2) * errors
    values = table["coefficient"]
    return table.assign(standard_error=errors, low=values - margin, high=values + margin)


def _refit(process: Process, record: Estimate, rng: np.random.Generator) -> Floats:
    """The coefficients estimated from a new path as long as the trace."""
    rows = record.rows
    if record.method == "independence":
        rows = min(rows, MOST_ROWS + process.equations.order)
    columns = tuple(Column(name) for name in process.names)
    table = Table(columns, process.run(rows, rng)[0], np.array([0, rows]))
    terms = process.equations.terms
    equations, _ = estimate(
        table, terms, record.method, lags=record.lags, cells=record.cells, rng=rng, notes=[]
    )
    return np.concatenate(equations.values)
