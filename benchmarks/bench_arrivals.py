"""MAP and BMAP fitting and MAP sampling beside line-solver's BuTools port."""

from functools import partial

import numpy as np

import corrlib as cl
from benchmarks.harness import Case, Job

SHAPE = (1, 2, 2)
PEER = "BuTools port"


def gaps(rows):
    return cl.datasets.load("bc-paug89-gaps", rows=rows).iloc[:, 0].to_numpy()


def fitted_to(trace):
    return lambda model: f"log-likelihood {model.log_likelihood(trace):.5f}"


def fit(rows):
    x = gaps(rows)
    return Job(lambda: cl.MAP.fit(x, order=5, rng=0), fitted_to(x))


def fit_butools(rows, orders, iterations=200, units=1):
    from line_solver.lib.thirdparty.butools.fitting.spemfit import MAPFromTrace

    x = gaps(rows)
    return Job(lambda: cl.MAP(*MAPFromTrace(x, orders, iterations)[:2]), fitted_to(x), units)


def iterate(rows, iterations):
    """Plain EM steps from the peer's own start, so that both sides do the same work."""
    from corrlib.models.arrivals.grid import Grid
    from corrlib.models.arrivals.structures import ErlangStructure, Parameters

    x, structure, speeds = gaps(rows), ErlangStructure(SHAPE, 1), np.arange(1.0, 4)
    rates = np.array(SHAPE) * speeds * np.mean(1 / speeds) / x.mean()

    def run():
        grid = Grid(x, np.zeros(rows, dtype=np.int64), np.array([0, rows]), bits=8)
        parameters = Parameters(rates, np.full((3, 3), 1 / 3), np.full(3, 1 / 3))
        for _ in range(iterations):
            parameters = structure.maximise(structure.expect(parameters, grid))
        D0, (D1,) = structure.matrices(parameters)
        return cl.MAP(D0, D1)

    return Job(run, fitted_to(x), iterations)


def fit_bmap():
    trace = cl.datasets.load("bc-paug89", rows=100_001)
    return Job(lambda: cl.BMAP.fit(trace, order=3, classes=3, rng=0), fitted_to(trace))


def sample(rows, peer=False):
    model = cl.MAP.fit(gaps(10_000), order=5, rng=0)

    def accuracy(values):
        values = np.ravel(values)
        mean = values.mean() / model.moment(1)
        seen, exact = cl.diagnostics.autocorrelation(values, 1)[1], model.autocorrelation(1)[1]
        return f"{rows:,} gaps: mean {mean:.3f} of exact, lag 1 {seen:.3f} for {exact:.3f}"

    if not peer:
        return Job(lambda: model.sample(rows, rng=0), accuracy, rows / 1e6)
    from line_solver.lib.thirdparty.butools.map.misc import SamplesFromMAP

    D0, D1 = np.matrix(model.D0), np.matrix(model.D1)
    return Job(lambda: SamplesFromMAP(D0, D1, rows), accuracy, rows / 1e6)


CASES = [
    Case(
        "MAP, one EM iteration of shape (1, 2, 2), 100,000 BC gaps",
        partial(iterate, 100_000, 5),
        {PEER: partial(fit_butools, 100_000, list(SHAPE), 5, 5)},
    ),
    Case(
        "MAP of 5 states with shape search, 2,000 BC gaps",
        partial(fit, 2000),
        {PEER: partial(fit_butools, 2000, 5)},
    ),
    Case("MAP of 5 states with shape search, 10,000 BC gaps", partial(fit, 10_000), {}),
    Case("MAP of 5 states with shape search, 100,000 BC gaps", partial(fit, 100_000), {}),
    Case("BMAP of 3 states and 3 classes, 100,000 BC packets", fit_bmap, {}),
    Case(
        "MAP sampling, per million gaps",
        partial(sample, 1_000_000),
        {PEER: partial(sample, 20_000, peer=True)},
    ),
]
