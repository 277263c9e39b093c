"""The nGAR recursion, and the look-ups before and after it."""

import numpy as np

from corrlib._jit import jit
from corrlib._types import Floats, Ints


@jit(fastmath={"contract", "reassoc"})
def advance(
    path: Floats,
    first: int,
    weights: Floats,
    first_term: Ints,
    coefficients: Floats,
    first_factor: Ints,
    offsets: Ints,
    powers: Floats,
    reflect: np.ndarray,
    ceiling: Floats,
) -> int:
    """Turn the innovations in the flat ``path`` into values, from the row that starts at ``first``.

    ``weights`` multiply the latest rows. The other terms of column d are those from
    ``first_term[d]``, and a factor of theirs lies ``offsets`` places before the row. The result is
    the place of the first value that is NaN or beyond its ceiling, or -1.
    """
    count, memory = weights.shape
    for row in range(first, path.size, count):
        past = np.uint64(row - memory)  # unsigned indices spare numba's test for negative ones
        for d in range(count):
            value = 0.0
            for m in range(memory):
                value += weights[d, m] * path[past + np.uint64(m)]
            value += path[np.uint64(row + d)]
            for k in range(np.uint64(first_term[d]), np.uint64(first_term[d + 1])):
                product = coefficients[k]
                for f in range(np.uint64(first_factor[k]), np.uint64(first_factor[k + 1])):
                    x = path[np.uint64(row - offsets[f])]
                    if powers[f] == 1.0:
                        product *= x
                    elif powers[f] == 2.0:
                        product *= x * x
                    elif powers[f] == 0.5:
                        product *= np.sqrt(x)
                    else:
                        product *= x ** powers[f]
                value += product
            path[np.uint64(row + d)] = abs(value) if reflect[d] else value
            if not abs(value) <= ceiling[d]:
                return row + d
    return -1


@jit
def coupled_levels(u: Floats, ranks: Ints) -> Floats:
    """Spread each uniform ``u[t]`` into the M-ths of [0, 1] that one column of ``ranks`` names."""
    count, cells = ranks.shape
    out = np.empty((count, u.size))
    width = 1.0 / cells
    for d in range(count):
        for t in range(u.size):
            place = u[t] * cells
            cell = np.uint32(place)
            out[d, t] = min((ranks[d, cell] + (place - cell)) * width, 1.0)
    return out


@jit
def grid_places(z: Floats, centre: float, width: float, cells: int) -> Floats:
    """Squeeze the real line into [0, ``cells``) by s / (1 + |s|), for s = (z - centre) / width."""
    out = np.empty(z.size)
    for t in range(z.size):
        s = z[t] - centre
        out[t] = (s / (width + abs(s)) + 1.0) * (0.5 * cells - 1e-9)
    return out


@jit
def interpolate(places: Floats, levels: Floats) -> Floats:
    """Overwrite each of ``places`` with ``levels`` at that fractional index."""
    last = np.uint32(levels.size - 2)
    for t in range(places.size):
        cell = min(np.uint32(places[t]), last)
        low = levels[cell]
        places[t] = min(low + (places[t] - cell) * (levels[cell + np.uint32(1)] - low), 1.0)
    return places
