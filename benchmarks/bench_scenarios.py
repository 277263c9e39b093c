"""Do the runs of a fitted model hold the stretch of a real trace that came next?

A model is fitted to 5,000 rows, and its runs are scored against the next 5,000 by the logarithm of
the mean wait at loads 0.5 and 0.7, at a server whose speed the fitted rows set.
"""

import warnings

import numpy as np

import corrlib as cl
from corrlib.diagnostics import waiting_times

ROWS = 5000
LOADS = (0.5, 0.7)
# A data set, its first and last row, its columns, the most pairs of stretches, and a pair's runs.
TRACES = [
    ("bc-paug89", 0, 100_000, 2, 19, 100),
    ("bc-paug89-gaps", 0, None, 1, 19, 100),
    ("bc-paug89", 2500, 100_000, 2, 19, 39),
    ("bc-paug89-gaps", 2500, None, 1, 100, 39),
    ("azure-llm-conv", 0, None, 2, 19, 100),
    ("nasa-ipsc", 0, None, 2, 19, 100),
    ("bank-calls", 0, None, 1, 19, 39),
]


def coverage(runs, truth):
    """The chance that ``truth`` is in the runs' central 90%, for each of their columns.

    Among n runs the truth has one of n + 1 ranks, each a slice of (0, 1); this is the part of its
    slice that lies from 0.05 to 0.95. So a right model scores 0.9 with any number of runs.
    """
    first, last = ((runs < truth).sum(axis=0), (runs <= truth).sum(axis=0) + 1)
    low, high = first / (len(runs) + 1), last / (len(runs) + 1)
    return (high.clip(0.05, 0.95) - low.clip(0.05, 0.95)) / (high - low)


def crps(runs, truth):
    """E|X - truth| - E|X - X'|/2 over the runs X, for each of their columns."""
    apart = np.abs(runs[:, None] - runs).sum(axis=(0, 1)) / (len(runs) * (len(runs) - 1))
    return np.abs(runs - truth).mean(axis=0) - apart / 2


def queue_of(past):
    """A function of rows: their gaps, and service times of mean 1, in the past's mean gaps."""
    gap, work = past.columns[0], past.columns[1] if past.shape[1] > 1 else None
    means = past.mean()

    def inputs(rows):
        service = 1.0 if work is None else rows[work].to_numpy() / means[work]
        return rows[gap].to_numpy() / means[gap], service

    return inputs


def log_waits(gaps, service, loads=LOADS):
    return np.log([waiting_times(gaps, load * service).mean() + 1e-3 for load in loads])


def runs_of(model, runs, measure, scenarios, rng):
    """``measure`` of each of ``runs`` samples, of the model itself or of a new scenario each."""
    models = (model.scenario(rng) if scenarios else model for _ in range(runs))
    return np.array([measure(each.sample(ROWS, rng)) for each in models])


def score(trace, pairs, runs, family="multiscale"):
    """The pairs scored, and without and with scenarios the coverage and the CRPS.

    The CRPS is a ratio to the error of replaying the fitted rows.
    """
    starts = np.unique(np.linspace(0, len(trace) // ROWS - 2, pairs).round().astype(int)) * ROWS
    rng, scores, replay = np.random.default_rng(0), [], []
    for start in starts:
        past, real = (trace.iloc[first : first + ROWS] for first in (start, start + ROWS))
        model, inputs = cl.fit(past, family, rng=rng), queue_of(past)

        def measure(rows, inputs=inputs):
            return log_waits(*inputs(rows))

        truth = measure(real)
        made = [runs_of(model, runs, measure, scenarios, rng) for scenarios in (False, True)]
        scores.append([(coverage(each, truth), crps(each, truth)) for each in made])
        replay.append(np.abs(measure(past) - truth))
    return len(starts), np.mean(scores, axis=(0, 3)) / [1, np.mean(replay)]


def row(name, pairs, scores):
    cells = " | ".join(f"{covered:.2f} | {error:.2f}" for covered, error in scores)
    return f"| {name} | {pairs} | {cells} |"


def main():
    warnings.simplefilter("ignore", cl.CorrlibWarning)
    print("| Trace | Pairs | The model: coverage | CRPS | Its scenarios: coverage | CRPS |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, first, last, columns, pairs, runs in TRACES:
        if cl.datasets.locate(name) is None:
            print(f"| {name} | not run: {cl.datasets.info(name).remedy} |")
            continue
        trace = cl.datasets.load(name, rows=last and last + 1).iloc[first:, :columns]
        label = f"{name}, from row {first:,}" if first else name
        print(row(label, *score(trace, pairs, runs)), flush=True)
