"""Per-row loops of the diagnostics."""

import numpy as np

from corrlib._jit import jit
from corrlib._types import Floats, Ints


@jit
def lindley(gaps: Floats, service: Floats) -> Floats:
    waits = np.zeros(gaps.size)
    for t in range(1, gaps.size):
        waits[t] = max(0.0, waits[t - 1] + service[t - 1] - gaps[t])
    return waits


@jit
def mean_waits(gaps: Floats, work: Floats, bounds: Ints, factors: Floats) -> Floats:
    """The mean wait for each factor from work to service time; each sequence starts empty."""
    total = np.zeros(factors.size)
    for s in range(bounds.size - 1):
        wait = np.zeros(factors.size)
        for t in range(bounds[s] + 1, bounds[s + 1]):
            for k in range(factors.size):
                wait[k] = max(0.0, wait[k] + factors[k] * work[t - 1] - gaps[t])
                total[k] += wait[k]
    return total / gaps.size


@jit
def finite_buffer(gaps: Floats, service: Floats, places: int) -> tuple[Floats, int, float]:
    """The time spent with 0..``places`` in the system, the rows lost, and the total wait."""
    time_at = np.zeros(places + 1)
    leaving = np.zeros(places)  # a ring of the departure times of those present
    first = present = lost = 0
    now = last = waited = 0.0
    for t in range(gaps.size):
        arrival = now + gaps[t]
        while present > 0 and leaving[first] <= arrival:
            time_at[present] += leaving[first] - now
            now = leaving[first]
            first = first + 1 if first + 1 < places else 0
            present -= 1
        time_at[present] += arrival - now
        now = arrival
        if present == places:
            lost += 1
            continue
        waited += max(0.0, last - now)
        last = max(last, now) + service[t]
        slot = first + present
        leaving[slot if slot < places else slot - places] = last
        present += 1
    return time_at, lost, waited


@jit
def window_hashes(bits: np.ndarray, width: int) -> np.ndarray:
    """A 64-bit rolling hash of every ``width`` consecutive rows of ``bits`` (columns, rows)."""
    base = np.uint64(0x9E3779B97F4A7C15)
    rows = np.zeros(bits.shape[1], dtype=np.uint64)
    for column in bits:
        for t in range(rows.size):
            mixed = rows[t] + column[t] + base
            for _ in range(2):
                mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xD6E8FEB86659FD93)
            rows[t] = mixed ^ (mixed >> np.uint64(32))
    oldest = np.uint64(1)
    for _ in range(width):
        oldest *= base
    hashes = np.empty(max(0, rows.size - width + 1), dtype=np.uint64)
    running = np.uint64(0)
    for t in range(rows.size):
        running = running * base + rows[t]
        if t >= width:
            running -= oldest * rows[t - width]
        if t >= width - 1:
            hashes[t - width + 1] = running
    return hashes
