"""A year of bike trips: the calendar model's fit and generation, beside its peers and the floor."""

from functools import partial

import numpy as np

from benchmarks.harness import Case, Job

ROWS = 1_000_000


def _fit(name, weeks=53):
    from benchmarks import bench_calendar

    trace = bench_calendar.events("bay-bike-trips")
    first = trace["time"].iloc[0].normalize()
    trace = trace[trace["time"] < first + weeks * bench_calendar.WEEK]
    method = partial(getattr(bench_calendar, name), trace, first)
    return Job(method, once=name == "tick")


def _generate():
    import corrlib as cl
    from benchmarks.bench_calendar import events

    model = cl.fit(events("bay-bike-trips"), "calendar", rng=0)
    return Job(lambda: model.sample(ROWS, rng=1))


def _floor():
    rng = np.random.default_rng(0)
    return Job(lambda: rng.standard_normal(3 * ROWS))


CASES = [
    Case(
        "Fit a year of bike trips",
        partial(_fit, "calendar"),
        {"rate table": partial(_fit, "rate_table")},
    ),
    Case(
        "Fit three weeks of them",  # tick takes minutes for the year
        partial(_fit, "calendar", 3),
        {"rate table": partial(_fit, "rate_table", 3), "tick": partial(_fit, "tick", 3)},
    ),
    Case("A million trips, three columns", _floor, {"calendar": _generate}, "NumPy's normals"),
]
