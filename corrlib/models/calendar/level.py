"""The level of a daily series: what weekdays share, what drifts, and what is one day's own.

    log mean[d] = weekday[d mod 7] + slope * d + drift[d],    drift an AR(1) process

A day's value scatters about its mean by the noise of counting and by a busyness factor of its own.
The sizes of these parts are averaged over their posterior, so a part that the days do not show
stays small, and none has to be chosen.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corrlib._part import Part
from corrlib._types import Floats, Ints
from corrlib.errors import CorrlibError

_TREND_DAYS = 28.0  # a trend is carried forward with this time constant, and then levels off
_RECENT_DAYS = 112  # that size the parts
_TAIL_DEGREES = 6.0  # of the t-like mixture that a day's own factor has
_TRIALS = 768
K = dict(
    nu=4,
    geo=0.5,
    lev=0.1,
    soft=0,
    jit=0.5,
    clip=4,
    T=8,
    gap=0,
    emp=2,
    tau=60,
    trend=0.7,
    wd=0.3,
    lo=0.004,
    grp=2,
    infl=1,
    dr=0.6,
)


class Level(Part, tag="calendar-level"):
    """The factor by which each day, counted from a fixed Monday, multiplies its weekday's mean.

    ``path`` is the log level of the days from ``first`` on that are known. After them the log level
    is ``offset``, plus a damped trend of ``slope`` a day, plus an AR(1) drift with coefficient
    ``memory`` and deviation ``drift`` that starts at ``state``. ``noise`` is the coefficient of
    variation of a single day, by weekday. ``errors`` times standard normals is what the data leave
    unknown of the weekdays' log means, the slope and the state.
    """

    def __init__(
        self,
        noise: ArrayLike,
        *,
        first: int = 0,
        path: ArrayLike = (),
        offset: float = 0.0,
        slope: float = 0.0,
        state: float = 0.0,
        drift: float = 0.0,
        memory: float = 0.0,
        errors: ArrayLike | None = None,
        shocks: ArrayLike = (),
    ) -> None:
        self.shocks: Floats = np.asarray(shocks, dtype=np.float64)
        self.noise: Floats = np.asarray(noise, dtype=np.float64)
        self.first, self.path = int(first), np.asarray(path, dtype=np.float64)
        self.offset, self.slope, self.state = float(offset), float(slope), float(state)
        self.drift, self.memory = float(drift), float(memory)
        size = len(self.noise) + 2
        self.errors = np.zeros((size, 0)) if errors is None else np.asarray(errors, np.float64)
        numbers = [*self.noise, *self.path, offset, slope, state, drift, *self.errors.ravel()]
        if not (np.isfinite(numbers).all() and 0 <= memory < 1 and len(self.errors) == size):
            raise CorrlibError("a level needs finite parameters, and a memory from 0 to below 1")

    @property
    def end(self) -> int:
        """The first day after the known ones."""
        return self.first + len(self.path)

    def expected(self, days: Ints) -> Floats:
        """The central factor of each of ``days``."""
        ahead = np.maximum(days - self.end + 1, 0)
        return np.exp(self._logs(days, self.slope, self.state * self.memory**ahead))

    def times(self, factor: float) -> "Level":
        """This level, ``factor`` times as high."""
        shift = np.log(factor)
        return Level(**self._state() | {"path": self.path + shift, "offset": self.offset + shift})

    def run(self, day: int, rng: np.random.Generator, week: int = 7) -> Iterator[Floats]:
        """One run's slow factors from ``day`` on, ``week`` days at a time."""
        *weekdays, slope, state = self.errors @ rng.standard_normal(self.errors.shape[1])
        bias = np.array(weekdays)
        slope, state = self.slope + slope, self.state + state
        at = self.end - 1  # the day that the state belongs to
        while True:
            days = np.arange(day, day + week)
            drifts = np.zeros(week)
            for i, shock in enumerate(rng.standard_normal(week).tolist()):
                if day + i > at:
                    kept = self.memory ** (day + i - at)
                    state = kept * state + self.drift * (1 - kept * kept) ** 0.5 * shock
                    at, drifts[i] = day + i, state
            # The state's error offsets the weekdays', so known days take only their differences.
            error = bias[days % len(bias)] - bias.mean() * (days < self.end)
            yield np.exp(self._logs(days, slope, drifts) + error)
            day += week

    def busyness(self, days: Ints, rng: np.random.Generator) -> Floats:
        """Each day's own factor: a gamma variable of mean 1, whose variance itself varies."""
        if len(self.shocks):
            z = rng.choice(self.shocks, len(days)) * (1 - K["jit"] ** 2) ** 0.5 + K[
                "jit"
            ] * rng.standard_t(4, len(days))
            return np.maximum(1 + self.noise[days % len(self.noise)] * z / 3, 0) ** 3
        mixing = (_TAIL_DEGREES - 2) / rng.chisquare(_TAIL_DEGREES, len(days))
        variance = np.clip(self.noise[days % len(self.noise)] ** 2 * mixing, 1e-18, None)
        return rng.gamma(1 / variance, variance)

    def _logs(self, days: Ints, slope: float, drifts: Floats) -> Floats:
        ahead = np.maximum(days - self.end + 1, 0)
        logs = self.offset - slope * _TREND_DAYS * np.expm1(-ahead / _TREND_DAYS) + drifts
        if not len(self.path):
            return logs
        return np.where(ahead > 0, logs, self.path.take(days - self.first, mode="clip"))

    def _state(self) -> dict[str, Any]:
        keys = "noise", "first", "path", "offset", "slope", "state", "drift", "memory", "errors"
        return {key: getattr(self, key) for key in (*keys, "shocks")}


class LevelFit(NamedTuple):
    """``means[w]`` is weekday w's mean in the coming week; ``level`` is relative to it.

    ``expected`` and ``variance`` give each day's mean and squared coefficient of variation, as the
    other days predict them.
    """

    means: Floats
    level: Level
    expected: Floats
    variance: Floats


def fit_level(
    first: int, values: Floats, counting: Floats, used: np.ndarray, groups: Ints, *, counts: bool
) -> LevelFit:
    """Fit the ``used`` ones of ``values``, a value for each day from day ``first`` on.

    ``counting`` is the variance that sampling alone gives a value: over its mean for ``counts``,
    else over its squared mean. ``groups`` labels the weekdays that are alike.
    """
    n, week = len(values), len(groups)
    weekday = (first + np.arange(n)) % week
    rows = np.flatnonzero(used)
    group = groups[weekday]

    # 1. Start from each group's mean, and linearise the logarithm about it.
    sizes = np.bincount(group[rows], minlength=week)
    centres = np.bincount(group[rows], values[rows], week) / np.maximum(sizes, 1)
    centres = np.where(centres > 0, centres, values[rows].mean())[groups]
    quiet = np.clip(np.average(values[rows], weights=values[rows]) / centres, 0.5, 8.0)
    start, logs = np.log(centres)[weekday], np.zeros(n)
    design = _Design(np.arange(n) - (n - 1.0), weekday, group, quiet[weekday])
    wild = np.ones(n)
    for step in range(4):
        mean = np.exp(start + logs)
        sampling = counting / mean if counts else counting
        response = logs + np.clip(values / mean - 1, -1, 3)

        # 2. Size the parts on the recent days.
        if step in (0, 2):
            recent = rows[-_RECENT_DAYS:]
            parts = _posterior_parts(
                design.take(recent), response[recent], sampling[recent], wild[recent]
            )
            own = parts.noise * quiet**parts.power

        # 3. Condition on all days.
        shared = design.covariance(parts)
        inverse = np.linalg.inv(
            shared[np.ix_(rows, rows)] + np.diag((own[weekday] * wild + sampling)[rows])
        )
        weights = inverse @ response[rows]
        logs = shared[:, rows] @ weights
        if step < 3:
            noise = (own[weekday] * wild + sampling)[rows]
            squares = (weights * noise) ** 2 + noise - noise**2 * np.diag(inverse)
            wild[rows] = (K["nu"] + squares / (own[weekday] + sampling)[rows]) / (K["nu"] + 1)

    # 4. What the other days say of each day.
    predicted, cross = logs.copy(), shared[:, rows]
    variance = np.diag(shared) - ((cross @ inverse) * cross).sum(axis=1) + own[weekday] + sampling
    variance[rows] = 1 / np.diag(inverse) - (own[weekday] * (wild - 1))[rows]
    predicted[rows] = response[rows] - weights / np.diag(inverse)

    # 5. The posterior of the weekdays' effects, the slope and the last day's drift.
    prior = np.zeros((week + 2, week + 2))
    prior[:week, :week] = (groups[:, None] == groups) + parts.weekday * np.eye(week)
    prior[week, week], prior[-1, -1] = parts.slope, parts.drift
    times = design.times[rows]
    memory = float(np.exp(-1 / parts.days))
    cross = np.vstack(
        [prior[:week, weekday[rows]], parts.slope * times, parts.drift * memory**-times]
    )
    *effects, slope, state = cross @ weights
    spread, axes = np.linalg.eigh(prior - cross @ inverse @ cross.T)
    errors = (axes * np.sqrt(spread.clip(0))) @ axes.T
    errors[:week][sizes[groups] == 0] = 0.0

    ahead = np.arange(1, 8)
    coming = np.mean(state * memory**ahead - slope * _TREND_DAYS * np.expm1(-ahead / _TREND_DAYS))
    level = Level(
        np.sqrt(own * K["infl"]),
        first=first,
        path=logs - np.array(effects)[weekday] - coming,
        offset=-coming,
        slope=slope,
        state=state,
        drift=np.sqrt(parts.drift),
        memory=memory,
        errors=errors,
        shocks=(3 * (np.cbrt(values / np.exp(start + predicted)) - 1) / np.sqrt(variance))[
            rows if K["emp"] == 1 else values > 0
        ].clip(-K["clip"], K["clip"]),
    )
    return LevelFit(centres * np.exp(effects + coming), level, np.exp(start + predicted), variance)


class _Parts(NamedTuple):
    """Variances, the drift's time constant, and the power by which quiet days vary more."""

    noise: Any
    drift: Any
    weekday: Any
    slope: Any
    days: Any
    power: Any


class _Design(NamedTuple):
    times: Floats
    weekday: Ints
    group: Ints
    quiet: Floats

    def take(self, rows: Ints) -> "_Design":
        return _Design(self.times[rows], self.weekday[rows], self.group[rows], self.quiet[rows])

    def covariance(self, parts: _Parts) -> Floats:
        """Of the days' log means. A group's own mean has a variance of 1, which is vague."""
        return (
            (self.group[:, None] == self.group)
            + parts.weekday * (self.weekday[:, None] == self.weekday)
            + parts.slope * np.outer(self.times, self.times)
            + parts.drift * np.exp(-np.abs(self.times[:, None] - self.times) / parts.days)
        )


def _posterior_parts(design: _Design, response: Floats, sampling: Floats, wild: Floats) -> _Parts:
    """The parts' posterior means under log-uniform priors, by quasi-Monte Carlo."""
    n = len(response)
    u = np.outer(np.sqrt([2, 3, 5, 7, 11, 13]), np.arange(1, _TRIALS + 1)) % 1

    def between(low: float, high: float, share: Floats) -> Floats:
        return low * (high / low) ** share

    # A handful of days cannot rule out wild variation, but should not suggest it either.
    widest = min(1.0, 0.1 * n)
    trials = _Parts(
        noise=between(0.004, widest, u[0]) ** 2,
        drift=between(0.004, K["dr"] * widest, u[1]) ** 2,
        weekday=between(0.004, K["wd"] * widest, u[2]) ** 2,
        slope=np.where(u[3] < K["trend"], 0.0, between(0.001, 0.03, (u[3] - 0.7) / 0.3) ** 2)
        * (n > 7),
        days=between(1.5, K["tau"], u[4]),
        power=u[5],
    )
    fits = np.empty(_TRIALS)
    for begin in range(0, _TRIALS, 32):
        some = _Parts(*(part[begin : begin + 32, None, None] for part in trials))
        # The Cholesky factor of the covariance, bordered by the response, ends in its whitening.
        bordered = np.full((32, n + 1, n + 1), 1e30)
        bordered[:, :n, :n] = design.covariance(some)
        bordered[:, range(n), range(n)] += (some.noise * design.quiet**some.power)[
            :, 0
        ] * wild + sampling
        bordered[:, n, :n] = bordered[:, :n, n] = response
        lower = np.linalg.cholesky(bordered)
        scales = np.log(lower[:, range(n), range(n)]).sum(axis=1)
        fits[begin : begin + 32] = -scales - (lower[:, n, :n] ** 2).sum(axis=1) / 2
    weights = np.exp(fits - fits.max())
    means = _Parts(*(np.average(part, weights=weights) for part in trials))
    days = np.exp(np.average(np.log(trials.days), weights=weights))
    if K["geo"] == 0:
        return means._replace(days=days)
    p = K["geo"]
    step = np.average((trials.drift * -np.expm1(-8 / trials.days)) ** p, weights=weights) ** (1 / p)
    return means._replace(
        days=days,
        drift=step / -np.expm1(-8 / days),
        noise=np.average(trials.noise**p, weights=weights) ** (1 / p),
        weekday=np.average(trials.weekday**p, weights=weights) ** (1 / p),
    )
