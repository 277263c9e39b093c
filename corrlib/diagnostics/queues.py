"""Single-server FIFO queues that start empty. A row's gap is the time before its arrival."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrlib._checks import whole_number
from corrlib._types import Floats
from corrlib.diagnostics.kernels import finite_buffer, lindley
from corrlib.errors import CorrlibError


class FiniteQueue(NamedTuple):
    """``lengths[k]`` is the share of time with k in the system, the one in service included.

    ``loss`` is the share of arrivals turned away; ``mean_wait`` is over the others.
    """

    lengths: Floats
    loss: float
    mean_wait: float


def waiting_times(gaps: ArrayLike, service: ArrayLike) -> Floats:
    """W[t] = max(0, W[t-1] + service[t-1] - gaps[t]): each row's wait before its service."""
    return lindley(*_durations(gaps, service))


def finite_queue(gaps: ArrayLike, service: ArrayLike, *, buffer: int = 50) -> FiniteQueue:
    """Run a queue that holds ``buffer`` customers, the one in service included, and loses others.

    Kriege and Buchholz (2016, section 4) serve a packet in an exponential time whose mean is
    proportional to its size: ``service = rng.exponential(factor * size)``.
    """
    gaps, service = _durations(gaps, service)
    time_at, lost, waited = finite_buffer(gaps, service, whole_number("buffer", buffer, 1, 10**7))
    if not time_at.any():
        raise CorrlibError("every gap is zero, so no time passes in the queue")
    return FiniteQueue(time_at / time_at.sum(), lost / len(gaps), waited / (len(gaps) - lost))


def _durations(gaps: ArrayLike, service: ArrayLike) -> tuple[Floats, Floats]:
    gaps, service = np.array(gaps, dtype=np.float64), np.asarray(service, dtype=np.float64)
    if gaps.ndim != 1 or not gaps.size or service.shape not in ((), gaps.shape):
        raise CorrlibError(
            "give a vector of gaps and one service time for each or for all, not the shapes "
            f"{gaps.shape} and {service.shape}"
        )
    service = np.full(gaps.shape, service)
    for name, values in (("gap", gaps), ("service time", service)):
        bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
        if bad.size:
            raise CorrlibError(
                f"the {name} in row {bad[0]} is {values[bad[0]]:g}; it must be finite and ≥ 0"
            )
    return gaps, service
