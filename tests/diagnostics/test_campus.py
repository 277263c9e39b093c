import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import corrlib as cl
from corrlib.diagnostics import campus_queues

STEADY = pd.DataFrame({"dwell": [2.0, 5.0, 1.0], "location": "hall", "traffic": [20.0, 50.0, 10.0]})


def shares(result):
    return result.groupby(["source", "location"]).mean()


def mm1k(load, buffer):
    weights = load ** np.arange(buffer + 1)
    return weights / weights.sum()


def test_steady_users_make_an_mm1k_queue_from_trace_and_model_alike():
    one = STEADY[:1]
    options = {"users": 5, "replications": 20, "load": 0.8, "buffer": 6, "rng": 0}
    result = campus_queues(STEADY, {"model": cl.IID.fit(one)}, **options)
    assert result.shape == (2 * 20, 7)
    assert_allclose(shares(result), [mm1k(0.8, 6)] * 2, atol=0.01)
    assert result.equals(campus_queues(STEADY, {"model": cl.IID.fit(one)}, **options))


def test_one_slow_user_loads_each_router_in_turn():
    # A quarter of the time in the hall at load 0.6, the rest in the library at load 0.1.
    trace = pd.DataFrame({"dwell": [1, 3], "location": ["hall", "library"], "traffic": [6, 3]})
    options = {"visits": 5, "packets_per_visit": 2000, "load": 0.15, "buffer": 4, "rng": 0}
    found = shares(campus_queues(trace, users=1, **options)).loc["trace"]
    empty = np.eye(5)[0]
    assert_allclose(found.loc["hall"], 0.25 * mm1k(0.6, 4) + 0.75 * empty, atol=0.02)
    assert_allclose(found.loc["library"], 0.75 * mm1k(0.1, 4) + 0.25 * empty, atol=0.01)


def test_sequences_of_unequal_length_keep_the_load():
    quiet = pd.concat([STEADY.assign(traffic=0.0)] * 9)
    found = campus_queues([STEADY, quiet], users=50, visits=10, load=0.2, rng=0)
    assert 1 - found[0].mean() == pytest.approx(0.2, abs=0.03)


def test_units_do_not_matter():
    scaled = STEADY.assign(dwell=STEADY["dwell"] * 1024, traffic=STEADY["traffic"] / 8)
    assert_allclose(*(campus_queues(t, users=3, replications=2, rng=0) for t in (STEADY, scaled)))


@pytest.mark.parametrize(
    ("trace", "options", "message"),
    [
        (STEADY, {"columns": ("dwell", "cell", "traffic")}, "no column 'cell'"),
        (STEADY, {"load": 0}, "positive"),
        (STEADY, {"packets_per_visit": 1e12}, "lower packets_per_visit"),
        (STEADY, {"models": {"rows": 3}}, "fitted models"),
        (STEADY.assign(dwell=0.0), {}, "positive value"),
        (STEADY.assign(traffic=-1.0), {}, "not negative"),
    ],
)
def test_bad_input_is_refused(trace, options, message):
    with pytest.raises(cl.CorrlibError, match=message):
        campus_queues(trace, **options)


def test_a_model_in_another_unit_is_refused():
    model = cl.IID.fit(STEADY.assign(dwell=STEADY["dwell"] / 1000))
    with pytest.raises(cl.CorrlibError, match="fitted to this trace"):
        campus_queues(STEADY, {"other": model}, replications=2)
