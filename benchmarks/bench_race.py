"""The raced choice beside the choice among all candidates measured in full."""

import time
import warnings

import numpy as np
import pandas as pd
from scipy import signal, stats

import corrlib as cl

ROWS = 6000


def _traces():
    for name in ("bc-paug89", "bc-paug89-gaps", "azure-llm-conv", "nasa-ipsc", "bank-calls"):
        if cl.datasets.locate(name) is not None:
            whole = cl.datasets.load(name, rows=100_000)
            yield f"{name}, start", whole[:ROWS].reset_index(drop=True)
            yield f"{name}, end", whole[-ROWS:].reset_index(drop=True)
    for name in ("geyser", "old-faithful", "ucc-5g-visits"):
        if cl.datasets.locate(name) is not None:
            yield name, cl.datasets.load(name)
    gaps, pair = {"columns": ["interarrival"]}, {"columns": ["interarrival", "size"]}
    marks = [[[9.0, 0.0], [0.0, 0.2]], [[2.0, 0.0], [0.0, 1.0]]]
    sources = {
        "independent": cl.IID([stats.expon(), stats.randint(40, 1500)], **pair),
        "independent, Pareto": cl.IID(stats.pareto(1.5), **gaps),
        "nGAR": cl.NGAR([0.4, 0.2], stats.lognorm(1), columns=["level"]),
        "gamma AR": cl.GammaAR(correlation=0.7, shape=2.0, **gaps),
        "MMPP": cl.MAP([[-10.2, 0.2], [0.05, -1.05]], [[10, 0], [0, 1]]),
        "slow MMPP": cl.MAP([[-3.01, 0.01], [0.003, -1.003]], [[3, 0], [0, 1]]),
        "BMAP": cl.BMAP([[-12.0, 1.0], [0.3, -1.5]], marks, sizes=[40, 1500]),
        "Markov": cl.Markov([[0.9, 0.1], [0.3, 0.7]], sizes=[40, 1500], gaps=stats.expon()),
    }
    for name, source in sources.items():
        yield f"synthetic {name}", source.sample(ROWS, rng=0)
    noise = np.random.default_rng(0).normal(size=(2, ROWS))
    slow = signal.lfilter([0.2], [1, -0.98], noise[0])
    yield "synthetic slow AR", pd.DataFrame({"interarrival": np.exp(slow / 2)})
    tied = {"interarrival": np.exp(noise[0]), "size": np.exp(0.7 * noise[0] + 0.7 * noise[1])}
    yield "synthetic tied columns", pd.DataFrame(tied)
    yield "synthetic packets", cl.datasets.stand_in("bc-paug89", ROWS)


def _timed(trace, **options):
    start = time.perf_counter()
    return cl.fit(trace, rng=0, **options).selection.ranking["status"], time.perf_counter() - start


def main():
    warnings.simplefilter("ignore", cl.CorrlibWarning)
    print("| Trace | Raced choice | Full choice | The raced one, in full | Time, full over raced |")
    print("|---|---|---|---|--:|")
    for name, trace in _traces():
        raced, quick = _timed(trace)
        suited = [model for model, status in raced.items() if not status.startswith("not suited")]
        full, slow = _timed(trace, candidates=suited)
        ours, theirs = raced.index[0], full.index[0]
        print(f"| {name} | {ours} | {theirs} | {full[ours]} | {slow / quick:.1f} |", flush=True)
