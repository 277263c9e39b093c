"""Writing and reading terms and coefficients."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import corrlib as cl
from corrlib.marginals import Standard
from corrlib.models.ngar.terms import Factor, read_terms, write_term

NORMAL = Standard("normal")
NAMES = ["gap", "size (bytes) + 1", "a*b", 7, "1"]

factors = st.builds(
    Factor, st.integers(1, 9), st.integers(0, 4), st.sampled_from([1, 2, 0.5, -1.25])
)
products = st.lists(factors, max_size=3, unique_by=lambda f: f[:2]).map(lambda f: tuple(sorted(f)))


@given(st.lists(products, min_size=1, max_size=4, unique=True))
def test_written_terms_read_back(terms):
    assert read_terms(" + ".join(write_term(term, NAMES) for term in terms), NAMES) == terms


def test_spellings_of_one_term_agree():
    square = [(Factor(1, 0, 2.0),)]
    for text in ("x[t-1]^2", " x [ t - 1 ] ** 2.0", "x[t-1] * x[t-1]", ["x[t-1]^+2"]):
        assert read_terms(text, ["x"]) == square


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x", "cannot read"),
        ("x[t]", "cannot read"),
        ("x[t-1] +", "cannot read"),
        (3, "cannot read"),
        ("x[t-0]", "at least 1"),
        ("x[t-5000]", "at most 1,000"),
        ("y[t-1]", "no column 'y'"),
        ("x[t-1]^0", "not 0"),
        ("x[t-1] + x[t-1]^1", "twice"),
    ],
)
def test_bad_terms_are_refused(text, message):
    with pytest.raises(cl.CorrlibError, match=message):
        read_terms(text, ["x"])


def test_every_form_of_coefficients_gives_the_same_model():
    arrays = cl.NGAR([[[0.5, 0.2], [0.0, -0.3]]], [NORMAL, NORMAL], columns=["a", "b"])
    texts = cl.NGAR({"a": {"a[t-1]": 0.5, "b[t-1]": 0.2}, "b": {"b[t-1]": -0.3}}, [NORMAL, NORMAL])
    again = cl.NGAR(texts.coefficients, texts.innovations)
    for model in (texts, again):
        assert model.columns == ("a", "b")
        np.testing.assert_allclose(model.sample(500, rng=0), arrays.sample(500, rng=0), atol=1e-7)
    assert texts.coefficients["a", "b[t-1]"] == 0.2
    assert "a[t] = 0.5 a[t-1] + 0.2 b[t-1] + Y[t]" in texts.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([np.nan], NORMAL), "finite numbers"),
        (("x[t-1]", NORMAL), "finite numbers"),
        (([0.1, 0.2], [NORMAL, NORMAL]), "shape"),
        (({"a": {"a[t-1]": 0.1}}, [NORMAL, NORMAL]), "2 innovation"),
        (({"a[t-1] + a[t-2]": 0.1}, NORMAL), "one coefficient"),
        (([0.5], []), "innovation"),
    ],
)
def test_bad_coefficients_are_refused(arguments, message):
    with pytest.raises(cl.CorrlibError, match=message):
        cl.NGAR(*arguments)
