"""The cascade from weeks to days to hours: fitting it to hourly counts, and drawing counts from it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrlib._part import Part
from corrlib._types import Floats, Ints
from corrlib.errors import CorrlibError
from corrlib.models.calendar.level import Level, fit_level
from corrlib.models.calendar.shapes import HOURS, Shapes, group_weekdays, pool_shapes

_UNUSUAL = 3.5  # standard deviations from what the other days predict
_LEAST_UNUSUAL = 0.1  # and this much of the day's arrivals
_OUTAGE = 12.0  # minus the log probability of an empty stretch
_LAGS = np.abs(np.arange(HOURS)[:, None] - np.arange(HOURS))


class Scatter(Part, tag="calendar-scatter"):
    """How a day's arrivals scatter over its hours: ``variance = dispersion * m + (cv * m)**2``.

    m is the hour's expected count. A ``dispersion`` of 1 is Poisson's, and a timetable has less.
    ``cv``, by weekday, belongs to a factor whose ``correlation`` links neighbouring hours.
    """

    def __init__(self, dispersion: float, cv: ArrayLike, correlation: float) -> None:
        self.dispersion, self.correlation = float(dispersion), float(correlation)
        self.cv: Floats = np.asarray(cv, dtype=np.float64)
        sizes = np.append(self.cv, dispersion)
        if not (np.isfinite(sizes).all() and (sizes >= 0).all() and 0 <= correlation < 1):
            raise CorrlibError("the hours' variation must be finite and at least 0")
        self._mixing = np.linalg.cholesky(self.correlation**_LAGS).T

    def counts(self, means: Floats, weekday: Ints, rng: np.random.Generator) -> Ints:
        """Draw each day's total about the sum of its row of ``means``, and share it out."""
        # 1. The total. Of a timetable's arrivals only a part is left to chance.
        chance, total = min(self.dispersion, 1.0), means.sum(axis=1)
        free = rng.poisson(chance * total)
        fixed = np.floor((1 - chance) * total + rng.random(len(total)))

        # 2. The hours' weights: a smooth factor, nearly gamma (Wilson and Hilferty), and clusters.
        third = self.cv[weekday, None] / 3
        normal = rng.standard_normal(means.shape) @ self._mixing
        root = np.maximum(1 - third**2 + third * normal, 0.01)
        weights = means * root * root * root
        if self.dispersion > 1:
            weights = rng.gamma(weights / (self.dispersion - 1)) + 1e-12 * weights
        weights[total <= 0] = 1.0
        weights /= weights.sum(axis=1, keepdims=True)

        # 3. The free arrivals fall at random, the fixed ones evenly.
        counts = rng.multinomial(free, weights)
        if chance < 1:
            marks = np.cumsum(weights, axis=1) * fixed[:, None] + rng.random((len(total), 1))
            counts += np.diff(marks.astype(np.int64), prepend=0)
        return counts

    def _state(self) -> dict[str, Any]:
        return {"dispersion": self.dispersion, "cv": self.cv, "correlation": self.correlation}


class Unusual(NamedTuple):
    """The hours from ``start`` to before ``stop``, counted from the first day's midnight."""

    start: int
    stop: int
    kind: str
    arrivals: float
    expected: float


class Cycle(NamedTuple):
    """``hourly[w, h]`` arrivals are expected in the coming week, give or take a share ``error``.

    ``used`` marks the hours of the trace that were seen and ordinary.
    """

    hourly: Floats
    error: Floats
    groups: Ints
    level: Level
    scatter: Scatter
    used: np.ndarray
    unusual: list[Unusual]


def fit_cycle(counts: Floats, seen: np.ndarray, first: int, week: int) -> Cycle:
    """Fit to ``counts[d, h]`` where ``seen``, for the days from day ``first`` on."""
    n = len(counts)
    weekday = (first + np.arange(n)) % week
    counts = np.where(seen, counts, 0.0)

    # 1. Set aside the days that are plainly odd, and group the weekdays by the other whole ones.
    overall = counts.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    whole = seen @ overall >= min(0.9 * overall.sum(), (seen @ overall).max())
    odd = _plainly_odd(counts.sum(axis=1), weekday, whole)
    groups = group_weekdays(counts[whole & ~odd], weekday[whole & ~odd], week)

    shares = np.tile(overall / overall.sum(), (week, 1))
    for group in np.unique(groups):
        if (pooled := counts[whole & ~odd & (groups[weekday] == group)].sum(axis=0)).any():
            shares[groups == group] = pooled / pooled.sum()
    outage = np.zeros_like(seen)
    for last in (False, False, True):
        # 2. Scale a day that was seen in part up to a whole one.
        part = (shares[weekday] * (seen & ~outage)).sum(axis=1)
        totals = counts.sum(axis=1) / np.maximum(part, 1e-9)
        usable = part >= min(0.25, part.max())
        used = seen & ~outage & (usable & ~odd)[:, None]

        # 3. Fit the shapes, the hours' scatter about them, and the days' level.
        shapes = pool_shapes(counts, used * totals[:, None], weekday, groups)
        shares = shapes.shares
        scatter = _fit_scatter(counts, used * totals[:, None], shapes, weekday, groups)
        usable &= shares.any(axis=1)[weekday]
        counting = min(max(scatter.dispersion, 0.02), 1.0) / np.maximum(part, 1e-9)
        fit = fit_level(first, totals, counting, usable & ~odd, groups, counts=True)
        if last:
            break

        # 4. Look again for unusual days and for outages, and stop if nothing changes.
        ratio = totals / fit.expected
        limit = _UNUSUAL * (1 + 3 / usable.sum())  # Student's correction, for few days
        now_odd = usable & (np.abs(fit.scores) > limit) & (np.abs(ratio - 1) > _LEAST_UNUSUAL)
        means = np.minimum(fit.expected, np.where(totals > 0, np.inf, 0))[:, None] * shares[weekday]
        now_out = _outages(counts, seen, means, scatter, weekday)
        now_odd &= ~(now_out & ~outage).any(axis=1)  # the outage may be all that is odd
        if 2 * now_odd.sum() >= usable.sum() or (
            (now_odd == odd).all() and (now_out == outage).all()
        ):
            break
        odd, outage = now_odd, now_out

    hourly = fit.means[:, None] * shares
    expected = fit.expected[:, None] * shares[weekday] * seen
    unusual = _listed(counts, expected, odd, outage & ~odd[:, None])
    relative = scatter.dispersion / np.maximum(hourly, 1e-9) + scatter.cv[:, None] ** 2
    error = np.sqrt(np.minimum(relative / shapes.days[:, None], 1.0))
    return Cycle(hourly, error, groups, fit.level, scatter, used, unusual)


def _plainly_odd(totals: Floats, weekday: Ints, whole: np.ndarray) -> np.ndarray:
    """Days far from their weekday's median, once the running median of all days is taken out."""
    odd, days = np.zeros(len(totals), dtype=bool), np.flatnonzero(whole)
    usual = np.zeros(len(days))
    for w in np.unique(weekday[days]):
        own = totals[days][weekday[days] == w]
        usual[weekday[days] == w] = np.sort(own)[len(own) // 2]  # of two, a holiday is the lower
    days, usual = days[usual > 0], usual[usual > 0]
    roots = np.cbrt(totals[days] / usual)
    local = np.array([np.median(roots[np.abs(days - day) <= 7]) for day in days])
    local = np.where(local > 0.7, local, 1.0)  # a long closure is no level
    misses = 3 * np.abs(roots / local - 1)
    if np.count_nonzero(roots != 1) >= 4:
        spread = np.maximum(1.48 * np.median(misses[roots != 1]), usual**-0.5)
        odd[days] = misses > np.maximum(_UNUSUAL * spread, _LEAST_UNUSUAL)
    return odd


def _fit_scatter(
    counts: Floats, mass: Floats, shapes: Shapes, weekday: Ints, groups: Ints
) -> Scatter:
    """Match the variance function to the errors that the shapes make on held-out days."""
    means = mass * shapes.held_out
    cells = means > 0.05
    if cells.any(axis=1).sum() < 2:
        return Scatter(1.0, np.zeros(len(groups)), 0.0)
    # A held-out error holds the shape's own error too, and lacks what the day's total took up.
    share = np.minimum(shapes.held_out, 0.9)
    errors = (counts - means) / np.sqrt((1 + 1 / shapes.days[weekday, None]) * (1 - share)) * cells
    m, squares = means[cells], errors[cells] ** 2
    group = np.broadcast_to(groups[weekday, None], cells.shape)[cells]

    # 1. Reweighted least squares, with the wildest hours clipped.
    dispersion, extra = max(np.median(squares / m) / 0.455, 0.5), np.zeros(len(groups))
    for _ in range(8):
        variance = dispersion * m + extra[group] * m**2 + 0.25
        target = np.minimum(squares, 16 * variance) / variance
        design = np.c_[m, m**2] / variance[:, None]
        dispersion, common = np.linalg.lstsq(design, target)[0]
        if common < 0 or dispersion < 0.01:
            dispersion = max(design[:, 0] @ target / (design[:, 0] @ design[:, 0]), 0.01)
            dispersion = dispersion if common < 0 else min(dispersion, 1.0)
            rest = target - dispersion * design[:, 0]
            common = max(design[:, 1] @ rest / (design[:, 1] @ design[:, 1]), 0.0)
        # Each group's own factor, shrunk to the common one.
        rest = target - design @ [dispersion, common]
        evidence = np.bincount(group, (common * design[:, 1]) ** 2, len(groups))
        change = np.bincount(group, common * design[:, 1] * rest, len(groups)) / (evidence + 8)
        extra = common * np.maximum(1 + change, 0.2)

    # 2. The factor's correlation. Fixing a day's total hides a part of it, and of its variance.
    smooth = np.sqrt(extra[groups[weekday], None]) * means
    variance = dispersion * means + smooth**2 + 0.25
    scores, loads = (errors / np.sqrt(variance)).clip(-4, 4), smooth / np.sqrt(variance)
    pairs = loads[:, 1:] * loads[:, :-1]
    typical = counts.sum(axis=0) / counts.sum()
    products = scores[:, 1:] * scores[:, :-1] + share[:, 1:] * (1 - loads[:, 1:] ** 2)
    found = (pairs * products).sum() / ((pairs**2).sum() + 2)
    centring = np.eye(HOURS) - typical
    for correlation in np.arange(0.0, 0.85, 0.05):
        left = centring @ correlation**_LAGS @ centring.T
        kept = typical @ np.diag(left)
        if typical[1:] @ np.diag(left, 1) >= found * kept:
            break
    extra *= max(1 - typical @ typical, 1e-9) / max(kept, 1e-9)
    return Scatter(dispersion, np.sqrt(extra[groups]).clip(0, 2), correlation)


def _outages(
    counts: Floats, seen: np.ndarray, means: Floats, scatter: Scatter, weekday: Ints
) -> np.ndarray:
    """Marks the runs of empty hours that the scatter of ordinary hours cannot explain."""
    empty = (seen & (counts == 0)).ravel()
    run = np.cumsum(~empty)
    # The chance of no arrival under a negative binomial; linked hours count as fewer.
    excess = max(scatter.dispersion - 1, 1e-9) + scatter.cv[weekday, None] ** 2 * means
    surprise = (means * np.log1p(excess) / excess).ravel() * empty
    highest = np.zeros(run[-1] + 1)
    np.maximum.at(highest, run, surprise)
    total = highest + (1 - scatter.correlation) * (np.bincount(run, surprise) - highest)
    return (empty & (total[run] > _OUTAGE)).reshape(counts.shape) & (means > 0)


def _listed(counts: Floats, expected: Floats, odd: np.ndarray, outage: np.ndarray) -> list[Unusual]:
    found = []
    for day in np.flatnonzero(odd).tolist():
        real, usual = counts[day].sum(), expected[day].sum()
        kind = "closed day" if real == 0 else "quiet day" if real < usual else "busy day"
        found.append(Unusual(day * HOURS, (day + 1) * HOURS, kind, real, usual))
    edges = np.flatnonzero(np.diff(outage.ravel(), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        found.append(Unusual(start, stop, "outage", 0.0, expected.ravel()[start:stop].sum()))
    return sorted(found)
