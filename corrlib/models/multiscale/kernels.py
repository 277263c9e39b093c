"""Per-row loops of the multiscale model.

Items sorted by class are found through ``firsts``: class c holds ``firsts[c]:firsts[c + 1]``.
"""

from typing import Any

import numpy as np

from corrlib._jit import jit
from corrlib._types import Floats, Ints

_FLAT = 1e-10


@jit
def quantise(points: np.ndarray, count: int) -> Ints:
    """Sort the rows of ``points`` into at most ``count`` classes; ``points`` is reordered.

    The class with the largest sum of squares is cut at its mean, across its principal axis, again
    and again. So crowded regions get narrow classes, and an outlier gets one to itself.
    """
    n, d = points.shape
    order = np.arange(n)
    starts, ends = np.zeros(count, np.int64), np.full(count, n)
    means, axes = np.zeros((count, d)), np.zeros((count, d))
    spreads = np.zeros(count)
    spreads[0] = _principal_axis(points, means[0], axes[0])
    made = 1
    while made < count:
        c = int(np.argmax(spreads[:made]))
        if spreads[c] <= _FLAT:
            break
        low, high = starts[c], ends[c] - 1
        while low <= high:
            side = 0.0
            for j in range(d):
                side += (points[low, j] - means[c, j]) * axes[c, j]
            if side <= _FLAT:
                low += 1
                continue
            for j in range(d):
                points[low, j], points[high, j] = points[high, j], points[low, j]
            order[low], order[high] = order[high], order[low]
            high -= 1
        if low == starts[c] or low == ends[c]:
            spreads[c] = 0.0
            continue
        starts[made], ends[made], ends[c] = low, ends[c], low
        for k in (c, made):
            spreads[k] = _principal_axis(points[starts[k] : ends[k]], means[k], axes[k])
        made += 1
    labels = np.empty(n, np.int64)
    for c in range(made):
        for i in range(starts[c], ends[c]):
            labels[order[i]] = c
    return labels


@jit
def _principal_axis(points: np.ndarray, mean: Floats, axis: Floats) -> float:
    """Fill in ``mean`` and, by power iteration, ``axis``; return the sum of squares."""
    n, d = points.shape
    squares = np.zeros(d)
    mean[:] = 0.0
    for i in range(n):
        for j in range(d):
            mean[j] += points[i, j] / n
    for i in range(n):
        for j in range(d):
            squares[j] += (points[i, j] - mean[j]) ** 2
    total = squares.sum()
    axis[:] = 0.0
    axis[np.argmax(squares >= 0.9999 * squares.max())] = 1.0  # rounding must not break a tie
    for _ in range(3):
        pulled = np.zeros(d)
        for i in range(n):
            side = 0.0
            for j in range(d):
                side += (points[i, j] - mean[j]) * axis[j]
            for j in range(d):
                pulled[j] += side * (points[i, j] - mean[j])
        length = 0.0
        for j in range(d):
            length += pulled[j] ** 2
        for j in range(d):
            axis[j] = pulled[j] / np.sqrt(length) if length > 0 else 0.0
    return total


@jit(inline="always")
def _between(low: int, end: int, seed: int, draw: int) -> Any:
    """Draw number ``draw`` of the SplitMix64 stream ``seed``, as an integer in ``low:end``."""
    z = np.uint64(seed) + np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return low + np.int64(((z >> np.uint64(32)) * np.uint64(end - low)) >> np.uint64(32))


@jit
def refine(blocks: Ints, bounds: Ints, children: Ints, firsts: Ints, seed: int) -> Ints:
    """For each child of each of ``blocks``, a random member of the child's class."""
    one = np.uint64(1)  # unsigned indices spare numba's check for negative ones
    count = 0
    for b in blocks.view(np.uint64):
        count += bounds[b + one] - bounds[b]
    members = np.empty(count, np.int64)
    t = np.uint64(0)
    for b in blocks.view(np.uint64):
        for k in range(bounds[b], bounds[b + one]):
            members[t] = children[np.uint64(k)]
            t += one
    for i in range(count):
        c = np.uint64(members[i])
        members[i] = _between(firsts[c], firsts[c + one], seed, i)
    return members


@jit
def walk(last: int, steps: int, successors: Ints, firsts: Ints, seed: int) -> Ints:
    """The blocks after ``last``: each a random member of the class that followed the one before."""
    path = np.empty(steps, np.int64)
    for t in range(steps):
        c = successors[last]
        last = path[t] = _between(firsts[c], firsts[c + 1], seed, t)
    return path


@jit
def tours(count: int, successors: Ints, firsts: Ints, seed: int) -> Ints:
    """Walks from class 0 that each use every block once, uniform over all such walks.

    Blocks are the edges of a graph on the classes, and the walk is an Euler circuit. It is fixed by
    the order in which each class is left; any order will do whose last exits form a tree towards
    class 0. Wilson's algorithm draws that tree uniformly.
    """
    classes, total = firsts.size - 1, successors.size
    path = np.empty(count * total, np.int64)
    exits, last = np.empty(total, np.int64), np.empty(classes, np.int64)
    draw = 0
    for tour in range(count):
        rooted = np.zeros(classes, np.bool_)
        rooted[0] = True
        for start in range(classes):
            c = start
            while not rooted[c]:
                draw += 1
                last[c] = _between(firsts[c], firsts[c + 1], seed, draw)
                c = successors[last[c]]
            c = start
            while not rooted[c]:
                rooted[c] = True
                c = successors[last[c]]
        for c in range(classes):
            first, end = firsts[c], firsts[c + 1]
            for i in range(first, end):
                exits[i] = i
            if c > 0:
                end -= 1
                exits[last[c]], exits[end] = exits[end], exits[last[c]]
            for i in range(first + 1, end):
                draw += 1
                j = _between(first, i + 1, seed, draw)
                exits[i], exits[j] = exits[j], exits[i]
        used = firsts[:-1].copy()
        c = 0
        for t in range(tour * total, (tour + 1) * total):
            path[t] = exits[used[c]]
            used[c] += 1
            c = successors[path[t]]
    return path
