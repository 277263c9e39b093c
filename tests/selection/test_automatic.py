"""Automatic selection, on synthetic traces from known models."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corrlib as cl
from corrlib.models import FAMILIES
from corrlib.selection.automatic import SIMPLEST_FIRST

pytestmark = pytest.mark.filterwarnings("ignore::corrlib.errors.CorrlibWarning")


def bursty(n):
    return cl.MAP([[-10.2, 0.2], [0.05, -1.05]], [[10, 0], [0, 1]]).sample(n, rng=0)


def test_every_family_has_a_place_in_the_order_of_simplicity():
    assert sorted(SIMPLEST_FIRST) == sorted(FAMILIES)


def test_independent_rows_get_iid_and_the_record_is_saved(tmp_path):
    truth = cl.IID([stats.expon(), stats.randint(40, 1500)], columns=["interarrival", "size"])
    model = cl.fit(truth.sample(4000, rng=0), rng=0)
    assert (model.name, model.selection.findings) == ("iid", ("independent",))
    assert set(model.selection.ranking.index) == set(FAMILIES)
    model.save(tmp_path / "m.json")
    for twin in (cl.load(tmp_path / "m.json"), pickle.loads(pickle.dumps(model))):
        assert twin.selection.ranking.equals(model.selection.ranking)
        assert twin.summary() == model.summary()


def test_independent_rows_with_dependent_columns_are_told_apart():
    trace = np.random.default_rng(0).normal(size=(3000, 2)).cumsum(axis=1)
    model = cl.fit(trace, candidates=["iid", "varta"], rng=0)
    assert (model.name, model.selection.findings) == ("varta", ("independent",))
    assert "drawn together" in model.selection.notes[0]


@pytest.mark.parametrize("truth", ["ngar", "map"])
def test_the_right_family_is_chosen_or_as_good_as_the_choice(truth):
    trace = cl.NGAR([0.4, 0.2], stats.lognorm(1)).sample(8000, rng=0)
    trace = bursty(8000) if truth == "map" else trace.rename(columns=lambda _: "level")
    model = cl.fit(trace, rng=0)
    status = model.selection.ranking["status"]
    assert (model.name, status["iid"], model.selection.findings) == (truth, "worse", ())


def test_a_failing_candidate_is_listed_and_a_copy_is_never_chosen(monkeypatch):
    def fail(trace, rng):
        raise FloatingPointError("overflow in the search")

    monkeypatch.setattr(cl.TES, "fit", fail)
    selection = cl.fit(bursty(20_000), candidates=["iid", "tes", "bootstrap"], rng=0).selection
    assert selection.ranking["status"].to_dict() == {
        "iid": "chosen",
        "bootstrap": "copies",
        "tes": "failed: overflow in the search",
    }
    assert selection.findings == ("no good model",)
    with pytest.raises(cl.CorrlibError, match=r"no candidate.*tes failed: overflow"):
        cl.fit(bursty(100), candidates=["tes"])


def test_a_trend_is_pointed_out():
    noise = np.random.default_rng(0).normal(size=(2, 3000))
    trace = pd.DataFrame({"steady": noise[0], "rising": noise[1] + np.linspace(0, 1.5, 3000)})
    selection = cl.fit(trace, candidates=["iid", "multiscale"], rng=0).selection
    note = selection.notes[selection.findings.index("non-stationary")]
    assert "'rising'" in note
    assert "'steady'" not in note


def test_unknown_names_and_options_are_refused():
    with pytest.raises(cl.CorrlibError, match=r"model must be one of iid.*not 'arima'"):
        cl.fit([1.0, 2.0], "arima")
    with pytest.raises(cl.CorrlibError, match=r"bootstrap has no option 'blok'.*'block'"):
        cl.fit([1.0, 2.0], "bootstrap", blok=2)
