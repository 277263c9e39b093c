"""The nGAR recursion, and the look-up of a value's level in its stationary distribution."""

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
def interpolate(
    x: Floats, knots: Floats, levels: Floats, guide: np.ndarray, low: float, density: float
) -> Floats:
    """`numpy.interp`, but with ``guide`` narrowing the search among the rising ``knots``.

    For x in cell ``c = (x - low) * density``, the knot below is ``guide[c]`` to ``guide[c + 1]``.
    """
    out = np.empty(x.size)
    for t in range(x.size):
        value = min(max(x[t], knots[0]), knots[-1])
        cell = np.uint64(min(max((value - low) * density, 0.0), guide.size - 2.0))
        i, last = np.uint64(guide[cell]), np.uint64(guide[cell + np.uint64(1)])
        while last - i > np.uint64(1):
            middle = (i + last) >> np.uint64(1)
            if knots[middle] <= value:
                i = middle
            else:
                last = middle
        i += np.uint64(last > i) & np.uint64(knots[last] <= value)
        j = i + np.uint64(1)
        level = levels[i] + (value - knots[i]) / (knots[j] - knots[i]) * (levels[j] - levels[i])
        out[t] = min(max(level, 0.0), 1.0)
    return out
