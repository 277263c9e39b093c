"""Every model's generation beside the floor: NumPy drawing one normal for each output value."""

from functools import partial

import numpy as np

from benchmarks.harness import Case, Job
from corrlib.models import FAMILIES

ROWS = 1_000_000


def _model(name):
    import corrlib as cl

    trace = cl.datasets.load("bc-paug89", rows=100_001)
    model = cl.fit(trace, name, rng=0)

    def accuracy(rows):
        distance = max(cl.diagnostics.ks_test(trace[c], rows[c]).statistic for c in trace)
        return f"KS distance {distance:.3f}"

    return Job(lambda: model.sample(ROWS, rng=1), accuracy)


def _floor():
    rng = np.random.default_rng(0)
    return Job(lambda: rng.standard_normal(2 * ROWS))


CASES = [
    Case(
        "A million rows fitted to BC-pAug89",
        _floor,
        {name: partial(_model, name) for name in FAMILIES},
        reference="NumPy's normals",
    )
]
