"""How often nGAR's 95% confidence intervals hold the true coefficients, on synthetic series."""

import warnings
from typing import Any, NamedTuple

import numpy as np

import corrlib as cl
from corrlib.marginals import Standard

_PARETO = Standard("pareto", shape=3.7, scale=1.7)
_WEIBULL = Standard("weibull", shape=2.7, scale=4)


class Setting(NamedTuple):
    """A true model, or None for `_volatile`, and how it is fitted."""

    name: str
    model: cl.NGAR | None
    rows: int
    options: dict[str, Any]
    traces: int = 400
    refits: int | None = None


SETTINGS = [
    Setting("Pareto, shape 3.7", cl.NGAR([0.4, 0.2, 0], _PARETO), 2000, {"order": 3}),
    Setting(
        "Pareto, shape 1.5", cl.NGAR([0.4, 0.2], Standard("pareto", shape=1.5)), 2000, {"order": 2}
    ),
    Setting("Ringing (1.6, -0.95)", cl.NGAR([1.6, -0.95], Standard("normal")), 100, {"order": 2}),
    Setting("Slow (0.95)", cl.NGAR([0.95], Standard("normal")), 200, {"order": 1}),
    Setting("Slow (0.95)", cl.NGAR([0.95], Standard("normal")), 200, {"order": 1}, refits=10),
    Setting("Noise that follows the past", None, 2000, {"order": 1}),
    Setting(
        "Quadratic",
        cl.NGAR({"x[t-1]^2": 0.05}, _WEIBULL, divergence="restart"),
        500,
        {"terms": "x[t-1]^2"},
    ),
    Setting(
        "Pareto, shape 3.7",
        cl.NGAR([0.4, 0], _PARETO),
        2000,
        {"order": 2, "method": "independence"},
        traces=50,
        refits=5,
    ),
]


def _volatile(rows: int, rng: np.random.Generator) -> np.ndarray:
    """An AR(1) of 0.5, whose noise is wider after a value far from zero."""
    z = [0.0]
    for noise in rng.standard_normal(rows).tolist():
        z.append(0.5 * z[-1] + noise * (0.3 + 0.8 * min(abs(z[-1]), 3)))
    return np.array(z)


def coverage(setting: Setting, rng: np.random.Generator) -> float:
    """The share of all the intervals that hold their coefficient."""
    model, hits = setting.model, []
    truth = 0.5 if model is None else model.coefficients.to_numpy()
    for _ in range(setting.traces):
        trace = _volatile(setting.rows, rng) if model is None else model.sample(setting.rows, rng)
        fit = cl.NGAR.fit(trace, keep_positive=False, rng=rng, **setting.options)
        table = fit.confidence_intervals(replications=setting.refits, rng=rng)
        hits.append((table["low"] <= truth) & (truth <= table["high"]))
    return float(np.mean(hits))


def main() -> None:
    warnings.simplefilter("ignore", cl.CorrlibWarning)
    print("| Series | Rows | Method | Traces | Coverage |\n|---|--:|---|--:|--:|")
    for setting in SETTINGS:
        default = "extended-yule-walker" if "terms" in setting.options else "yule-walker"
        method = setting.options.get("method", default)
        method += f", {setting.refits} refits" if setting.refits else ""
        share = coverage(setting, np.random.default_rng(0))
        print(
            f"| {setting.name} | {setting.rows:,} | {method} | {setting.traces} | {share:.0%} |",
            flush=True,
        )
