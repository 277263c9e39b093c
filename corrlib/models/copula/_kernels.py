"""Per-row loops of the empirical copulas."""

import numpy as np

from corrlib._jit import jit
from corrlib._types import Floats, Ints

BELOW_ONE = 1.0 - 2.0**-53
ABOVE_ZERO = 2.0**-100


@jit
def alias_tables(counts: Ints, firsts: Ints) -> tuple[Floats, Ints]:
    """Walker's alias tables for each run ``counts[firsts[s]:firsts[s + 1]]``, by Vose's method.

    A uniformly drawn slot of the run is kept with probability ``keep``, else swapped for ``other``.
    """
    keep = np.ones(counts.size)
    other = np.arange(counts.size)
    stack = np.empty(counts.size, dtype=np.int64)  # light slots from the left, heavy from the right
    for s in range(firsts.size - 1):
        first, end = firsts[s], firsts[s + 1]
        total = 0
        for i in range(first, end):
            total += counts[i]
        light, heavy = first, end
        for i in range(first, end):
            keep[i] = counts[i] / total * (end - first)
            if keep[i] < 1.0:
                stack[light] = i
                light += 1
            else:
                heavy -= 1
                stack[heavy] = i
        while light > first and heavy < end:
            small, large = stack[light - 1], stack[heavy]
            other[small] = large
            keep[large] -= 1.0 - keep[small]
            if keep[large] < 1.0:
                stack[light - 1] = large
                heavy += 1
            else:
                light -= 1
    return keep, other


@jit
def walk(slots: np.ndarray, start: int, u: Floats, cells: np.ndarray) -> None:
    """Fill ``cells`` with the steps that follow the cell ``start``.

    A row of ``slots`` holds the threshold for keeping the slot, then for the slot and for its alias
    the cell and the first slot and the slot count of the next step: one memory access a step.
    """
    first, size = slots[start, 2], slots[start, 3]
    for t in range(u.size):
        place = u[t] * size
        offset = int(place)
        slot = first + offset
        side = 4 * ((place - offset) * 2.0**31 > slots[slot, 0])
        cells[t] = slots[slot, side + 1]
        first, size = slots[slot, side + 2], slots[slot, side + 3]


@jit
def place_in_boxes(cells: np.ndarray, boxes: np.ndarray, sides: Floats, u: Floats) -> None:
    """Turn ``u[d, t]`` into a uniform point of side ``boxes[cells[t], d]``: its top and width."""
    for d in range(u.shape[0]):
        for t in range(cells.size):
            side = boxes[cells[t], d]
            u[d, t] = min(max(sides[side, 0] - u[d, t] * sides[side, 1], ABOVE_ZERO), BELOW_ONE)


@jit
def mass_below(cells: np.ndarray, counts: Ints, slices: Ints, shares: Floats) -> Floats:
    """For each point, the count below it; it cuts off ``shares`` of the ``slices`` it lies in."""
    mass = np.zeros(slices.shape[0])
    for q in range(mass.size):
        for i in range(counts.size):
            part = float(counts[i])
            for d in range(slices.shape[1]):
                if cells[i, d] > slices[q, d]:
                    part = 0.0
                    break
                if cells[i, d] == slices[q, d]:
                    part *= shares[q, d]
            mass[q] += part
    return mass
