"""Every model's fit to ten million synthetic rows, beside its fit to one million."""

from functools import partial

from benchmarks.harness import Case, Job
from corrlib.models import FAMILIES


def _fit(name, rows):
    import corrlib as cl

    trace = cl.datasets.stand_in("bc-paug89", rows)
    cl.fit(trace[:2000], name, rng=0)  # loads the kernels
    return Job(lambda: cl.fit(trace, name, rng=0), once=True)


CASES = [
    Case(
        f"Fit {name}",
        partial(_fit, name, 10**6),
        {"ten million rows": partial(_fit, name, 10**7)},
        reference="a million rows",
    )
    for name in FAMILIES
]
