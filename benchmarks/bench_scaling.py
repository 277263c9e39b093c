"""Every model's fit to ten million synthetic rows, beside its fit to one million."""

from functools import partial

from benchmarks.harness import Case, Job
from corrlib.models import FAMILIES


def _fit(name, rows):
    import pandas as pd

    import corrlib as cl

    parts = [cl.datasets.stand_in("bc-paug89", 500_001, rng=k) for k in range(rows // 500_000)]
    trace = pd.concat(parts, ignore_index=True)
    del parts
    cl.fit(trace[:2000], name, rng=0)  # loads the kernels
    return Job(lambda: cl.fit(trace, name, rng=0), lambda _: f"{len(trace):,} rows", once=True)


CASES = [
    Case(
        f"Fit {name}",
        partial(_fit, name, 10**6),
        {"ten million rows": partial(_fit, name, 10**7)},
        reference="a million rows",
    )
    for name in FAMILIES
    if name not in ("multiscale", "calendar")  # see bench_waiting and bench_calendar
]
