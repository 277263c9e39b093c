"""Automatic selection: the simplest model that is as good as the best.

Each measure is divided by its tolerance: a difference too small to matter, plus what chance alone
does to a trace of this length. The best model has the least root mean square of these, its score.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from corrlib._checks import one_of
from corrlib._table import Table, as_table
from corrlib._types import Floats, Name, Seed, TraceLike
from corrlib.diagnostics.drift import drifting_columns
from corrlib.diagnostics.fidelity import copied_share
from corrlib.errors import CorrlibError
from corrlib.models import FAMILIES, family
from corrlib.models.base import Model, declared, with_selection
from corrlib.models.baselines import Bootstrap
from corrlib.models.choice import Selection
from corrlib.selection.measures import Measures, Yardstick

_FEWEST_ROWS = 10
_ASPECTS = ("marginals", "correlations", "non-linear dependence", "queue")
_TOO_SMALL_TO_MATTER = np.array([0.01, 0.02, 0.01])
_CHANCE = np.array([1.4, 3.5, 2.0])  # times 1/√n: about what independent rows reach once in 20
_POOR = 3.0  # tolerances
_POOR_QUEUE_ERROR = 1.5


@dataclass
class _Entry:
    name: str
    model: Model
    measures: Measures
    misses: Floats  # each aspect's distance from the trace, in tolerances
    warned: list[warnings.WarningMessage]
    copies: bool

    @property
    def score(self) -> float:
        return float(np.sqrt(np.mean(self.misses**2)))

    def as_good_as(self, other: "_Entry") -> bool:
        return bool((self.misses <= np.maximum(1.0, other.misses + 0.5)).all())


def select(
    trace: TraceLike,
    *,
    candidates: Sequence[str] | None = None,
    gap: Name | None = None,
    size: Name | None = None,
    rng: Seed = None,
) -> Model:
    """Fit and rank the ``candidates`` (by default all that suit the trace); return the winner."""
    table = as_table(trace, min_rows=_FEWEST_ROWS, gap=gap, size=size)
    asked = [candidates] if isinstance(candidates, str) else candidates or FAMILIES
    asked = [one_of("a candidate", name, FAMILIES) for name in asked]
    seed = int(np.random.default_rng(rng).integers(1 << 63))
    yardstick = Yardstick(table, int(np.clip(8_000_000 // len(table), 4, 40)), seed + 1)
    half = len(table) // 2
    chance = copied_share(table.rows(0, half), table.rows(half, len(table)))

    entries, dropped = [], {}
    for name in (name for name in FAMILIES if name in asked and declared(family(name)).stationary):
        if candidates is None and (why := declared(family(name)).unsuited(table)):
            dropped[name] = f"not suited: {why}"
            continue
        try:
            entries.append(_try(name, yardstick, chance, seed))
        except Exception as error:  # whatever stops one candidate must not stop the others
            dropped[name] = f"failed: {error or type(error).__name__}"
    eligible = [entry for entry in entries if not entry.copies]
    if not eligible:
        reasons = dropped | {entry.name: "copies the trace" for entry in entries}
        listed = "; ".join(f"{name} {why}" for name, why in reasons.items())
        raise CorrlibError(f"no candidate could be chosen: {listed}")

    best = min(eligible, key=lambda entry: entry.score)
    winner = next(entry for entry in eligible if entry.as_good_as(best))
    for warning in winner.warned:
        warnings.warn(warning.message, stacklevel=3)
    entries.sort(key=lambda entry: (entry is not winner, entry.copies, entry.score))
    ranking = [_row(entry, winner, best) for entry in entries]
    blank = dict.fromkeys(ranking[0], np.nan)
    ranking += [blank | {"model": name, "status": why} for name, why in dropped.items()]
    reason = _reason(winner, best, entries)
    return with_selection(winner.model, Selection(reason, _findings(winner, yardstick), ranking))


def _try(name: str, yardstick: Yardstick, chance: float, seed: int) -> _Entry:
    """Fit and measure one family. ``chance`` is the share by which the trace repeats itself."""
    table = yardstick.table
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        model = family(name).fit(table, rng=seed)
        of_the_fit = list(warned)
        measures, ratios = yardstick.measure(model)
    copies = name == "bootstrap" or measures.copied > (1 + chance) / 2
    return _Entry(name, model, measures, _misses(measures, ratios, table), of_the_fit, copies)


def _misses(measures: Measures, ratios: Floats | None, table: Table) -> Floats:
    misses = np.array(measures[:3]) / (_TOO_SMALL_TO_MATTER + _CHANCE / np.sqrt(len(table)))
    if ratios is None:
        return misses
    mean = ratios.mean(axis=0)
    # The trace is one run, so even its true model misses by the spread between runs. That excuse
    # is capped, or an erratic model would pass for any trace.
    tolerance = np.log(1.1) + np.minimum(2 * ratios.std(axis=0) / mean, 0.2)
    return np.append(misses, (np.abs(np.log(mean)) / tolerance).max())


def _row(entry: _Entry, winner: _Entry, best: _Entry) -> dict[str, Any]:
    status = "copies" if entry.copies else "as good" if entry.as_good_as(best) else "worse"
    return {
        "model": entry.name,
        "score": entry.score,
        **entry.measures._asdict(),
        "status": "chosen" if entry is winner else status,
    }


def _reason(winner: _Entry, best: _Entry, entries: list[_Entry]) -> str:
    if (winner.misses <= 1).all():
        why = "it is the simplest model that matches the trace within noise on every measure"
    elif winner is best:
        why = "it is the closest to the trace of the models that do not copy it"
    else:
        why = f"it is simpler than {best.name}, the closest model, and within noise of it"
    figures = winner.measures
    if np.isfinite(figures.queue_error):
        why += (
            f"; its queue error is {figures.queue_error:.2f} (95% interval {figures.queue_low:.2f} "
            f"to {figures.queue_high:.2f})"
        )
        for iid in (entry for entry in entries[1:] if entry.name == "iid"):
            why += f" against {iid.measures.queue_error:.2f} for independent draws"
        why += f", and the trace's own halves differ by {figures.halves:.2f}"
    return f"Chose {winner.name}: {why}."


def _findings(winner: _Entry, yardstick: Yardstick) -> dict[str, str]:
    table, findings = yardstick.table, {}
    poor = [a for a, miss in zip(_ASPECTS[:3], winner.misses, strict=False) if miss > _POOR]
    poor += ["queue"] * (winner.measures.queue_low > _POOR_QUEUE_ERROR)
    if winner.name == "iid" and (winner.misses <= 1).all():
        findings["independent"] = (
            f"Independence is good enough: {len(table):,} rows show no dependence that matters."
        )
    elif winner.name != "iid" and len(table.columns) > 1:
        shuffled = yardstick.measure(Bootstrap.fit(table, block=1))
        if (_misses(*shuffled, table) <= 1).all():
            findings["independent"] = (
                "Independence between rows is good enough: their order does not matter. But the "
                "columns of a row must be drawn together."
            )
    if drifting := drifting_columns(table):
        findings["non-stationary"] = (
            f"The trace looks non-stationary: {', '.join(map(repr, drifting))} "
            f"drift{'s' * (len(drifting) == 1)} over its length. Every model is stationary and "
            "repeats such swings at random times; to study one regime, fit that stretch alone."
        )
    if poor:
        findings["no good model"] = (
            f"No model is good: the chosen one misses the trace's {' and '.join(poor)} by far "
            "more than chance. Check any result against a replay of the trace."
        )
    return findings
