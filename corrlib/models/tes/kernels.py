"""The walk round the unit circle."""

import numpy as np

from corrlib._jit import jit
from corrlib._types import Floats


@jit
def walk(
    draws: Floats, place: float, steps: Floats, stitching: float, odd: bool, minus: bool
) -> float:
    """Turn uniform ``draws`` into stitched levels in place, and return where the walk has got to.

    A row of ``steps`` is an interval's (first level, start, width over probability). ``odd`` says
    whether TES- reflects the first row.
    """
    rise = 1.0 / stitching
    fall = 1.0 / (1.0 - stitching)
    for t in range(draws.size):
        k = 0
        for j in range(1, len(steps)):
            k += draws[t] >= steps[j, 0]
        place += steps[k, 1] + (draws[t] - steps[k, 0]) * steps[k, 2]
        place -= np.floor(place)
        u = min(max(1.0 - place if minus and odd else place, 2.0**-53), 1.0 - 2.0**-53)
        odd = not odd
        draws[t] = min(u * rise, (1.0 - u) * fall, 1.0 - 2.0**-53)
    return place
