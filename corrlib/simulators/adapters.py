"""Arrivals for SimPy and Ciw, in which each customer carries the row that its gap came from."""

import inspect
import math
from collections.abc import Callable, Generator
from itertools import islice
from numbers import Real
from typing import Any

import pandas as pd

from corrlib._checks import whole_number
from corrlib._types import Seed
from corrlib.errors import CorrlibError
from corrlib.models.base import Model
from corrlib.simulators.roles import work_column
from corrlib.simulators.source import Row, Source


def simpy_arrivals(
    env: Any,
    model: Model | pd.DataFrame,
    customer: Callable[[Any, Row], Any],
    *,
    rng: Seed = None,
    gap: str | int | None = None,
    rows: int | None = None,
) -> Generator[Any, Any, None]:
    """A SimPy process that waits each row's gap, and then calls ``customer(env, row)``.

    Pass it to ``env.process``. A ``customer`` that is a generator function runs as a process of
    its own. ``row`` is a dict by column name; the rows are those of ``model.sample(n, rng)``,
    without end unless ``rows`` limits them. A DataFrame in place of the model is replayed once.
    """
    limit = None if rows is None else whole_number("rows", rows)
    arrivals = islice(Source(model, gap).rows(rng), limit)

    def process() -> Generator[Any, Any, None]:
        for wait, row in arrivals:
            yield env.timeout(wait)
            visit = customer(env, row)
            if inspect.isgenerator(visit):
                env.process(visit)

    return process()


def ciw_arrivals(
    model: Model | pd.DataFrame, *, gap: str | int | None = None, rng: Seed = None
) -> Any:
    """A Ciw arrival distribution, which gives each individual its row as the dict ``ind.row``.

    Every `ciw.Simulation` starts a new path, which ``ciw.seed`` decides. With a number for ``rng``
    every one gets the rows of ``model.sample(n, rng)`` instead. A DataFrame is replayed once.
    """
    return _distributions().Arrivals(Source(model, gap), rng)


def ciw_service(column: str | int, *, rate: float = 1.0) -> Any:
    """A Ciw service distribution, for any node: ``ind.row[column] / rate``."""
    if not isinstance(rate, Real) or not 0 < rate < math.inf:
        raise CorrlibError(f"rate must be a positive number, the work done in unit time: {rate!r}")
    return _distributions().Service(column, float(rate))


def ciw_distributions(
    model: Model | pd.DataFrame,
    *,
    service: str | int | None = None,
    rate: float = 1.0,
    gap: str | int | None = None,
    rng: Seed = None,
) -> tuple[Any, Any]:
    """`ciw_arrivals` and `ciw_service` together; ``service`` defaults to the column of sizes."""
    arrivals = ciw_arrivals(model, gap=gap, rng=rng)
    column = work_column(arrivals.source.columns, service, arrivals.source.gap, "service=")
    return arrivals, ciw_service(column, rate=rate)


def _distributions() -> Any:
    try:
        from corrlib.simulators import ciw_adapters
    except ModuleNotFoundError as error:
        raise CorrlibError("Ciw is not installed; run: pip install ciw") from error
    return ciw_adapters
