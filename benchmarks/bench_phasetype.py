"""Hyper-Erlang fitting and phase-type sampling beside line-solver's BuTools port and phasedist."""

from functools import partial

import numpy as np

import corrlib as cl
from benchmarks.harness import Case, Job

MILLION = 1_000_000


def gaps(rows=None):
    return cl.datasets.load("bc-paug89-gaps", rows=rows).iloc[:, 0].to_numpy()


def fitted_to(x):
    return lambda law: f"log-likelihood {law.log_likelihood(x):.5f}"


def fit(rows, order):
    x = gaps(rows)
    return Job(lambda: cl.fit_hyper_erlang(x, order), fitted_to(x))


def fit_distinct():
    x = gaps()
    x = x + np.random.default_rng(0).uniform(-2e-6, 2e-6, len(x))
    return Job(lambda: cl.fit_hyper_erlang(x, 5), fitted_to(x))


def fit_butools(rows):
    from line_solver.lib.thirdparty.butools.fitting.gfit import PHFromTrace

    x = gaps(rows)
    return Job(lambda: cl.PhaseType(*PHFromTrace(x, 5)[:2]), fitted_to(x))


def fit_phasedist(rows):
    import phasedist

    x = gaps(rows)

    def run():  # a general distribution of five phases; it has no hyper-Erlang search
        found = phasedist.fit(obs=x, nphases=5, seed=0, itermax=200)
        return cl.PhaseType(found.getinitdist(), found.getphasegen())

    return Job(run, fitted_to(x))


def drawn_from(law):
    def accuracy(values):
        from scipy import stats

        values = np.ravel(values)
        return f"KS p-value {stats.kstest(values, law.cdf).pvalue:.2f} on {len(values):,} draws"

    return accuracy


def five_phases():
    return cl.PhaseType.hyper_erlang([0.1, 0.8, 0.1], [2, 2, 1], [10_000.0, 1000.0, 70.0])


def sample():
    law = five_phases()
    return Job(lambda: law.sample(MILLION, rng=0), drawn_from(law))


def sample_butools(n=50_000):
    from line_solver.lib.thirdparty.butools.ph.misc import SamplesFromPH

    law = five_phases()
    alpha, T = np.asmatrix(law.alpha.copy()), np.asmatrix(law.T.copy())
    return Job(lambda: SamplesFromPH(alpha, T, n), drawn_from(law), units=n / MILLION)


def sample_phasedist(n=20_000):
    import phasedist

    law = five_phases()
    peer = phasedist.dist(initdist=law.alpha.copy(), phgen=law.T.copy(), seed=0)
    return Job(lambda: peer.getrandom(size=n), drawn_from(law), units=n / MILLION)


def normals():
    return Job(lambda: np.random.default_rng(0).standard_normal(MILLION))


CASES = [
    Case(
        "Hyper-Erlang, 5 phases, all BC gaps",
        partial(fit, None, 5),
        {"BuTools port": partial(fit_butools, None)},
    ),
    Case(
        "Hyper-Erlang, 5 phases, 1,000 BC gaps",
        partial(fit, 1000, 5),
        {"BuTools port": partial(fit_butools, 1000), "phasedist": partial(fit_phasedist, 1000)},
    ),
    Case("Hyper-Erlang, 5 phases, a million distinct gaps", fit_distinct, {}),
    Case("Hyper-Erlang, 35 phases, all BC gaps", partial(fit, None, 35), {}),
    Case("Hyper-Erlang, 50 phases, all BC gaps", partial(fit, None, 50), {}),
    Case(
        "A million phase-type draws",
        sample,
        {"BuTools port": sample_butools, "phasedist": sample_phasedist, "NumPy normals": normals},
    ),
]
