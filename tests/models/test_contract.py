"""What every model promises, on synthetic traces.

These traces have no clock, so `calendar` finds no cycle in them and is its inner family alone.
calendar/test_calendar.py holds it to the same promises on traces that have one.
"""

import json
import pickle
from functools import cache
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import corrlib as cl
from corrlib.models import FAMILIES, family
from corrlib.models.encoding import FORMAT_VERSION

pytestmark = [
    pytest.mark.parametrize("name", FAMILIES),
    pytest.mark.filterwarnings("ignore::corrlib.errors.CorrlibWarning"),
]


def synthetic(n=3000, seed=0):
    noise = np.random.default_rng(seed).standard_normal((2, n))
    z = signal.lfilter([0.8], [1, -0.6], noise)
    gaps = stats.gamma.ppf(stats.norm.cdf(z[0]), 2, scale=0.01)
    sizes = np.array([64, 200, 576, 1500])[np.digitize(0.8 * z[1] + 0.6 * z[0], [-0.5, 0, 0.6])]
    return pd.DataFrame({"interarrival": gaps, "size": sizes})


@cache
def fitted(name):
    return family(name).fit(synthetic(), rng=0)


def test_rows_have_the_traces_columns_dtypes_and_means(name):
    trace, rows = synthetic(), fitted(name).sample(100_000, rng=1)
    assert len(rows) == 100_000
    assert rows.dtypes.to_dict() == trace.dtypes.to_dict()
    assert np.isfinite(rows).all().all()
    assert (rows >= 0).all().all()
    np.testing.assert_allclose(rows.mean(), trace.mean(), rtol=0.1)


def test_stream_pieces_and_samples_of_any_length_agree(name):
    model = fitted(name)
    rows = model.sample(3000, rng=1)
    streamed = list(islice(model.stream(rng=1), 3000))
    assert streamed == list(rows.itertuples(index=False, name=None))
    assert [type(value) for value in streamed[0]] == [float, int]
    assert model.sample(7, rng=1).equals(rows.head(7))
    assert pd.concat(model._frames(3000, 1), ignore_index=True).equals(rows)
    assert model.sample(0).dtypes.equals(rows.dtypes)
    assert not model.sample(3000, rng=2).equals(rows)


def test_saving_and_pickling_keep_the_rows(name, tmp_path):
    model = fitted(name)
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["format_version"] == FORMAT_VERSION
    for twin in (cl.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert type(twin) is type(model)
        assert twin.sample(2000, rng=1).equals(model.sample(2000, rng=1))
        assert twin.summary() == model.summary()


def test_a_model_is_immutable_and_describes_itself(name):
    model = fitted(name)
    with pytest.raises(AttributeError, match="immutable"):
        model.anything = 1
    assert not any(v.flags.writeable for v in vars(model).values() if isinstance(v, np.ndarray))
    assert model.name == name
    assert len(repr(model)) < 160
    assert "interarrival" in model.summary()
    assert "interarrival" in model._repr_html_()


def test_the_seed_alone_decides_and_the_unit_does_not(name):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    nanoseconds = synthetic().assign(interarrival=lambda t: t["interarrival"] * 1e9)
    scaled = family(name).fit(nanoseconds, rng=0).sample(200, rng=1)
    rows = fitted(name).sample(200, rng=1)
    np.testing.assert_allclose(scaled / [1e9, 1], rows, rtol=1e-3, atol=1e-6)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_the_first_row_is_already_stationary(name):
    model = fitted(name)
    first = [next(model.stream(rng=seed))[0] for seed in range(300)]
    later = model.sample(100_000, rng=0)["interarrival"]
    assert stats.ks_2samp(first, later).pvalue > 1e-4


@pytest.mark.parametrize("form", ["series", "array", "sequences"])
def test_every_form_of_trace_fits(name, form):
    gaps = synthetic(900)["interarrival"]
    trace = {"series": gaps, "array": gaps.to_numpy(), "sequences": [gaps[:400], gaps[400:]]}[form]
    rows = family(name).fit(trace, rng=0).sample(20_000, rng=1)
    assert rows.shape == (20_000, 1)
    assert rows.iloc[:, 0].mean() == pytest.approx(gaps.mean(), rel=0.15)


def test_categories_stay_categories(name):
    trace = synthetic(900)
    trace["kind"] = pd.Categorical(np.where(trace["size"] > 300, "data", "ack"))
    rows = family(name).fit(trace, rng=0).sample(20_000, rng=1)
    assert rows.dtypes.to_dict() == trace.dtypes.to_dict()
    share = (trace["kind"] == "data").mean()
    assert (rows["kind"] == "data").mean() == pytest.approx(share, abs=0.06)


AWKWARD = {
    "zero gaps": lambda t: t.assign(interarrival=t["interarrival"].round(2) // 0.02),
    "all zero": lambda t: t.assign(interarrival=0.0),
    "constant": lambda t: t.assign(size=512),
    "outlier": lambda t: t.assign(interarrival=t["interarrival"].mask(t.index == 9, 1e7)),
    "tiny and huge": lambda t: t * [1e-9, 10**9],
    "twins": lambda t: t.assign(size=t["interarrival"]),
    "handful": lambda t: t.head(4),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_traces_are_handled_or_clearly_refused(name, case):
    trace = AWKWARD[case](synthetic(500))
    try:
        rows = family(name).fit(trace, rng=0).sample(2000, rng=1)
    except cl.CorrlibError as error:
        assert case in ("all zero", "handful")
        assert ("rows" if case == "handful" else "'interarrival'") in str(error)
    else:
        assert rows.dtypes.equals(trace.dtypes)
        assert np.isfinite(rows).all().all()
        assert (rows >= 0).all().all()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_values_that_are_not_finite_are_refused_by_column_and_row(name, value):
    trace = synthetic(500)
    trace.loc[17, "interarrival"] = value
    with pytest.raises(cl.CorrlibError, match=r"'interarrival'.*row 17"):
        family(name).fit(trace, rng=0)
