"""Fitting and sampling a copula of four columns, beside OpenTURNS and pyvinecopulib.

The data are synthetic: example 4 of Nassaj 2010, section 7.2.3. Accuracy is the largest gap between
the copula of the generated vectors and that of fresh vectors from the true law, at 200 points.
corrlib's times include its marginals; the peers work on the unit cube alone, and get ranks ready.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Case, Job

ROWS = 4000
DRAWS = 1_000_000
VINE_DRAWS = 100_000
JUDGED = 100_000

Tool = Callable[[], tuple[Callable[[], Any], Callable[[Any, int], Any]]]
"""Prepares the data, and returns ``fit()`` and ``draw(model, n)``."""


def vectors(n: int, seed: int) -> np.ndarray:
    z = np.random.default_rng(seed).random((n, 4))
    for d in range(1, 4):
        z[:, d] += z[:, d // 2] * (1 - z[:, d // 2])
    return z


def ranks(z: np.ndarray) -> np.ndarray:
    return (z.argsort(axis=0).argsort(axis=0) + 0.5) / len(z)


def accuracy(rows: Any) -> str:
    ours, truth = ranks(np.asarray(rows)[:JUDGED]), ranks(vectors(4 * JUDGED, 1))
    corners = np.random.default_rng(2).random((200, 4)) ** 0.5
    gaps = [(ours <= c).all(axis=1).mean() - (truth <= c).all(axis=1).mean() for c in corners]
    return f"largest cdf error {np.abs(gaps).max():.3f}"


def corrlib() -> Any:
    from corrlib import Copula

    return partial(Copula.fit, vectors(ROWS, 0), window=1), lambda model, n: model.sample(n, 0)


def openturns() -> Any:
    """The factory with its own rule for the number of bins."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(0)
    sample, factory = ot.Sample(ranks(vectors(ROWS, 0))), ot.BernsteinCopulaFactory()

    def fit() -> Any:
        return ot.EmpiricalBernsteinCopula(sample, factory.ComputeAMISEBinNumber(sample))

    return fit, lambda model, n: model.getSample(n)


def pyvinecopulib() -> Any:
    """A vine of kernel densities, its nonparametric family."""
    import pyvinecopulib as pv

    u = np.asfortranarray(ranks(vectors(ROWS, 0)))
    controls = pv.FitControlsVinecop(family_set=[pv.BicopFamily.tll])
    return partial(pv.Vinecop.from_data, u, controls), lambda model, n: model.sample(n, seeds=[1])


def fitting(tool: Tool) -> Job:
    fit, draw = tool()
    return Job(fit, lambda model: accuracy(draw(model, JUDGED)))


def sampling(tool: Tool, draws: int = DRAWS) -> Job:
    fit, draw = tool()
    return Job(partial(draw, fit(), draws), accuracy, units=draws / DRAWS)


CASES = [
    Case(
        "Fit a copula to 4,000 vectors of 4 columns",
        partial(fitting, corrlib),
        {
            "OpenTURNS, Bernstein": partial(fitting, openturns),
            "pyvinecopulib, kernel vine": partial(fitting, pyvinecopulib),
        },
    ),
    Case(
        "Sample a million vectors of 4 columns",
        partial(sampling, corrlib),
        {
            "OpenTURNS, Bernstein": partial(sampling, openturns),
            "pyvinecopulib, scaled from 100,000": partial(sampling, pyvinecopulib, VINE_DRAWS),
        },
    ),
]
