"""The exact queue beside line-solver's BuTools port, and the MAP that is fitted for it."""

from functools import partial

import numpy as np

import corrlib as cl
from benchmarks.harness import Case, Job

PEER = "BuTools port"


def small():
    arrivals = cl.MAP([[-10, 0], [0, -1]], [[9.5, 0.5], [0.1, 0.9]])
    return arrivals, cl.PhaseType.from_moments([0.3, 0.12]), None


def fitted():
    arrivals = cl.MAP.fit(cl.datasets.load("bc-paug89-gaps", rows=100_000), method="queue")
    return arrivals, cl.PhaseType.from_moments([1, 1.125]).scaled(0.9 / arrivals.rate), None


def stiff():
    """Poisson arrivals behind hidden states, so that Pollaczek and Khinchine give the answer."""
    changes = np.array([[-1e3, 1e3, 0], [0, -1e-3, 1e-3], [1e-3, 0, -1e-3]])
    service = cl.PhaseType.hyper_erlang([1 - 1e-6, 1e-6], [2, 1], [1e3, 1e-3])
    service = service.scaled(0.99 / service.mean())
    return cl.MAP(changes - np.eye(3), np.eye(3)), service, service.moment(2) / (2 * (1 - 0.99))


def solve(problem, peer=False):
    arrivals, service, formula = problem()

    def ours():
        return cl.exact_queue(arrivals, service).mean_wait

    def accuracy(wait):
        if formula is None and not peer:
            return f"mean wait {wait:.10g}"
        miss = abs(wait / (formula or ours()) - 1)
        return f"{miss:.0e} from {'the M/G/1 formula' if formula else 'corrlib'}"

    if not peer:
        return Job(ours, accuracy)
    from line_solver.lib.thirdparty.butools.queues.dfcfs import MAPMAP1

    matrices = arrivals.D0, arrivals.D1, service.T, np.outer(service.exits, service.alpha)
    matrices = [np.matrix(matrix) for matrix in matrices]
    return Job(lambda: MAPMAP1(*matrices, "stMoms", 1)[0] - service.mean(), accuracy)


def lose(peer=False, buffer=200):
    arrivals, service, _ = small()

    def accuracy(loss):
        return f"loss {loss:.10g}"

    if not peer:
        return Job(lambda: cl.exact_queue(arrivals, service, buffer=buffer).loss, accuracy)
    from line_solver.api.qsys.mapg1k import qsys_mapg1k

    times = {"type": "ph", "alpha": service.alpha, "T": service.T}
    solver = partial(qsys_mapg1k, arrivals.D0, arrivals.D1, times, buffer)
    return Job(lambda: solver()["lossProbability"], accuracy)


def fit(name, rows=None):
    trace = cl.datasets.load(name, rows=rows)

    def accuracy(model):
        loads = [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
        ratios = cl.diagnostics.queue_error(trace, model, loads=loads, rng=0).table["ratio"]
        errors = np.maximum(ratios, 1 / ratios)
        gaps, counts = np.unique(trace[model.roles.gap], return_counts=True)
        misses = model.gap_distribution().cdf(gaps) - counts.cumsum() / len(trace)
        distance = max(np.abs(misses).max(), np.abs(misses + counts / len(trace)).max())
        return (
            f"in-sample queue error {errors[[0.3, 0.5, 0.7, 0.8]].max():.2f}, "
            f"at loads 0.4, 0.6 and 0.9 {errors[[0.4, 0.6, 0.9]].max():.2f}; KS {distance:.3f}"
        )

    return Job(lambda: cl.MAP.fit(trace, method="queue"), accuracy)


def held_out():
    """Each half of the million gaps is served at the same loads."""
    first, second = np.array_split(cl.datasets.load("bc-paug89-gaps").iloc[:, 0].to_numpy(), 2)

    def accuracy(model):
        def error(gaps):
            scaled = model.scaled(rate=1 / gaps.mean() / model.rate)
            return cl.diagnostics.queue_error(gaps, scaled, replications=20, rng=0).error

        return f"queue error {error(first):.2f} in-sample, {error(second):.2f} on the second half"

    return Job(lambda: cl.MAP.fit(first, method="queue"), accuracy, once=True)


CASES = [
    *(
        Case(f"MAP/PH/1 mean wait, {what}", partial(solve, p), {PEER: partial(solve, p, True)})
        for what, p in (
            ("2 states and 3 phases", small),
            ("32 states and 8 phases, load 0.9", fitted),
            ("rates six orders apart, load 0.99", stiff),
        )
    ),
    Case("MAP/PH/1/200 loss, 2 states and 3 phases", lose, {"LINE": partial(lose, True)}),
    Case("Queue MAP, all 999,999 BC gaps", partial(fit, "bc-paug89-gaps"), {}),
    Case("Queue MAP, the first half of them", held_out, {}),
    Case("Queue MAP, 100,000 BC packets with sizes", partial(fit, "bc-paug89", 100_001), {}),
    Case("Queue MAP, Azure's requests", partial(fit, "azure-llm-conv"), {}),
    Case("Queue MAP, NASA's jobs", partial(fit, "nasa-ipsc"), {}),
]
