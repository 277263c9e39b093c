"""A trace beside what models make of it, in one colour-blind-safe style.

Each plot takes a trace and a mapping of label to sample, and returns a matplotlib ``Figure`` that
pyplot does not track. The trace is black, and the samples take `COLORS` in their order.
"""

from corrlib.plots.dependence import correlation_matrices, correlations, matrices, scatter
from corrlib.plots.distributions import marginals, quantiles
from corrlib.plots.queues import queue_length, queue_wait
from corrlib.plots.style import COLORS, subplots, use_style
from corrlib.plots.time import amounts, series, variance_time
from corrlib.plots.weeks import calendar

__all__ = [
    "COLORS",
    "amounts",
    "calendar",
    "correlation_matrices",
    "correlations",
    "marginals",
    "matrices",
    "quantiles",
    "queue_length",
    "queue_wait",
    "scatter",
    "series",
    "subplots",
    "use_style",
    "variance_time",
]
