"""The multiscale model and automatic selection on the real traces that are at hand."""

import warnings

import numpy as np

import corrlib as cl
from corrlib.diagnostics import copied_share, correlations, ks_test, queue_error

SEEDS = range(5)
OTHER_LOADS = (0.4, 0.6, 0.9)  # the fit judges its candidates at none of these


def _traces():
    wanted = {
        "bc-paug89": 100_001,
        "bc-paug89-gaps": None,
        "azure-llm-conv": None,
        "nasa-ipsc": None,
    }
    for name, rows in wanted.items():
        if cl.datasets.locate(name) is None:
            print(f"| {name} | not run: {cl.datasets.info(name).remedy} |")
            continue
        trace = cl.datasets.load(name, rows=rows)
        yield name, trace
        if name == "bc-paug89":
            yield f"{name}, shuffled", trace.sample(frac=1, random_state=0)


def _outline_match(trace, rows, parts=200):
    """The correlation of the two traces' mean gaps over ``parts`` stretches, at the best shift."""
    size = len(trace) // parts
    real, made = (frame["interarrival"].to_numpy()[: size * parts] for frame in (trace, rows))
    outline = real.reshape(parts, size).mean(axis=1)
    shifts = range(0, size * parts, max(1, size // 2))
    means = [np.roll(made, shift).reshape(parts, size).mean(axis=1) for shift in shifts]
    return np.corrcoef(outline, means)[0, 1:].max()


def _span(values, form):
    low, high = (format(value, form) for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def _multiscale(trace, seed):
    model = cl.fit(trace, "multiscale", rng=seed)
    rows = model.sample(1_000_000, rng=100 + seed)
    return (
        queue_error(trace, model, rng=100 + seed).error,
        queue_error(trace, model, loads=OTHER_LOADS, rng=100 + seed).error,
        copied_share(trace, rows),
        max(ks_test(trace[name], rows[name]).statistic for name in trace),
        np.abs(correlations(rows, 1) - correlations(trace, 1)).max(),
        _outline_match(trace, model.sample(len(trace), rng=200 + seed)),
    )


def main():
    warnings.simplefilter("ignore", cl.CorrlibWarning)
    print(
        "| Trace | Rows | Queue error | At other loads | Copied | KS | Lag-1 error | Outline "
        "| Automatic choice |\n|---|--:|--:|--:|--:|--:|--:|--:|---|"
    )
    for name, trace in _traces():
        figures = zip(*(_multiscale(trace, seed) for seed in SEEDS), strict=True)
        forms = (".2f", ".2f", ".2%", ".3f", ".3f", ".1f")
        cells = " | ".join(map(_span, figures, forms))
        print(f"| {name} | {len(trace):,} | {cells} | {cl.fit(trace, rng=0).name} |", flush=True)
