"""Does the 90% range of scenarios hold a fresh period of a known source? All data is synthetic.

Each trial fits a model to one period of 5,000 rows. It is scored on fresh periods, which are
independent draws from the source, and on the period that follows the fitted one.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import fft

import corrlib as cl
from benchmarks.bench_scenarios import ROWS, coverage, log_waits, queue_of, runs_of
from corrlib.diagnostics import finite_queue

TRIALS, RUNS, FRESH = 100, 19, 10
MEASURES = ("Wait, load 0.5", "Wait, load 0.7", "Loss", "Long gap", "Peak", "Mean gap")


def independent(rng, n=ROWS):
    """Poisson arrivals with exponential work."""
    return pd.DataFrame(rng.exponential(size=(n, 2)), columns=["interarrival", "size"])


def mmpp(rng, n=ROWS):
    """Two states with mean gaps of 0.4 and 1.6, each lasting 200 arrivals on average."""
    state = (rng.integers(2) + np.cumsum(rng.random(n) < 1 / 200)) % 2
    return pd.DataFrame({"interarrival": rng.exponential(np.where(state, 1.6, 0.4))})


def long_memory(rng, n=ROWS, hurst=0.8):
    """Exponential gaps whose log mean is half of fractional Gaussian noise (Davies and Harte)."""
    lags = np.abs(np.arange(-1.0, n + 2)) ** (2 * hurst)
    spectrum = fft.dct(np.diff(lags, 2) / 2, type=1)
    noise = fft.irfft(fft.rfft(rng.standard_normal(2 * n)) * np.sqrt(spectrum))[:n]
    return pd.DataFrame({"interarrival": rng.exponential(np.exp(noise / 2))})


def measures(gaps, service):
    """Two waits; and what no fit looks at: the loss with 8 places at load 0.8, the 95% quantile
    of the gaps, and the most arrivals in any of the successive intervals of 50 mean gaps."""
    loss = finite_queue(gaps, 0.8 * service, buffer=8).loss
    peak = np.bincount((gaps.cumsum() / 50).astype(int)).max()
    return [*log_waits(gaps, service), loss, np.quantile(gaps, 0.95), peak, gaps.mean()]


def trial(source, family, rng):
    """The share of periods held: fresh by the model and by its scenarios, and next by those."""
    both = source(rng, 2 * ROWS)
    past = both[:ROWS]
    model, inputs = cl.fit(past, family, rng=rng), queue_of(past)

    def measure(rows):
        return measures(*inputs(rows))

    fresh = [measure(source(rng)) for _ in range(FRESH)]
    made = [runs_of(model, RUNS, measure, scenarios, rng) for scenarios in (False, True)]
    held = [np.mean([coverage(runs, truth) for truth in fresh], axis=0) for runs in made]
    return [*held, coverage(made[1], measure(both[ROWS:]))]


def main(sources=(independent, mmpp, long_memory), family="multiscale"):
    warnings.simplefilter("ignore", cl.CorrlibWarning)
    print(f"Coverage of scenarios (and of the model itself), {TRIALS} trials\n")
    print(f"| Source | {' | '.join(MEASURES)} |\n|---|{'--:|' * len(MEASURES)}")
    for source in sources:
        rngs = np.random.default_rng(2024).spawn(TRIALS)
        alone, varied, following = np.mean([trial(source, family, rng) for rng in rngs], axis=0)
        cells = " | ".join(f"{a:.2f} ({b:.2f})" for a, b in zip(varied, alone, strict=True))
        print(f"| {source.__name__.replace('_', ' ')} | {cells} |", flush=True)
        if source is long_memory:  # for the others, the next period is as good as a fresh one
            print(f"| long memory, next period | {' | '.join(f'{a:.2f}' for a in following)} |")
