"""Table look-ups from normal values, and the Hermite series of a correlation."""

import math

import numpy as np

from corrlib._jit import jit
from corrlib._types import Floats, Ints

REACH = 8.0
"""Tables cover normal values from -REACH to REACH, which is all but 1e-15 of them."""


@jit
def step_indices(z: Floats, thresholds: Floats, guide: np.ndarray) -> Ints:
    """How many thresholds, the last of them infinite, lie at or below each z."""
    out = np.empty(z.size, dtype=np.int64)
    density = guide.size / (2 * REACH)
    for t in range(z.size):
        i = guide[min(max(int((z[t] + REACH) * density), 0), guide.size - 1)]
        while thresholds[i] <= z[t]:
            i += 1
        out[t] = i
    return out


@jit
def interpolated(z: Floats, table: Floats) -> Floats:
    """The straight lines through ``table``, which is evenly spaced in z."""
    out = np.empty(z.size)
    cells = table.size - 1
    density = cells / (2 * REACH)
    for t in range(z.size):
        place = min(max((z[t] + REACH) * density, 0.0), cells)
        i = min(int(place), cells - 1)
        out[t] = table[i] + (place - i) * (table[i + 1] - table[i])
    return out


@jit(fastmath={"contract", "reassoc"})
def hermite_coefficients(thresholds: Floats, jumps: Floats, terms: int) -> Floats:
    """cₙ = E[g(Z) hₙ(Z)] = Σₖ jumps[k] φ(zₖ) hₙ₋₁(zₖ) / √n for a step function g, from n = 1."""
    out = np.empty(terms)
    before, now = np.zeros(jumps.size), np.empty(jumps.size)
    for k in range(jumps.size):
        now[k] = jumps[k] * math.exp(-0.5 * thresholds[k] ** 2) / math.sqrt(2 * math.pi)
    for n in range(terms):
        back, scale, total = math.sqrt(n), 1 / math.sqrt(n + 1), 0.0
        for k in range(jumps.size):
            total += now[k]
            before[k], now[k] = now[k], (thresholds[k] * now[k] - back * before[k]) * scale
        out[n] = total * scale
    return out


@jit
def _series(r: float, a: Floats, b: Floats, rest_below: float, rest_above: float) -> float:
    total, power = 0.0, 1.0
    for n in range(a.size):
        power *= r
        total += a[n] * b[n] * power
        if abs(power) < 1e-13:
            return total
    # The terms left out fall as n^(-3/2), and their sum at r = ±1 is known.
    x = a.size * (1 - abs(r))
    share = math.exp(-x) - math.sqrt(math.pi * x) * math.erfc(math.sqrt(x))
    return total + share * (rest_above if r > 0 else rest_below)


@jit
def mapped(
    values: Floats, rows: Ints, columns: Ints, coefficients: Floats, rests: Floats, inverse: bool
) -> Floats:
    """ω(r) = Σₙ cₙ(i) cₙ(j) rⁿ for each value and its pair of columns, or ω⁻¹ by bisection."""
    out = np.zeros(values.size)
    for t in range(values.size):
        i, j = rows[t], columns[t]
        a, b, below, above = coefficients[i], coefficients[j], rests[0, i, j], rests[1, i, j]
        if not inverse:
            out[t] = _series(values[t], a, b, below, above)
        elif values[t] != 0:
            sign, step = math.copysign(1.0, values[t]), 0.5
            for _ in range(44):
                if sign * _series(out[t] + sign * step, a, b, below, above) < abs(values[t]):
                    out[t] += sign * step
                step /= 2
    return out
