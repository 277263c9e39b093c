import pytest

from corrlib import CorrlibError
from corrlib.workbook import parameters


@pytest.mark.parametrize(
    ("default", "text", "value"),
    [
        (True, "false", False),
        (False, "True", True),
        (0, "1e5", 100_000),
        (0, "100_001", 100_001),
        (0, "-3", -3),
        (0.5, "2", 2.0),
        ("a", "12", "12"),
        ([1, 2], "[3, 4]", [3, 4]),
        ((0.5,), "1,2", [1.0, 2.0]),
        ([1, 2], "7", [7]),
        (["a"], "iid, copula", ["iid", "copula"]),
        ([(1, 2)], "[(3, 4)]", [[3, 4]]),
        (None, "5", 5),
        (None, "words", "words"),
    ],
)
def test_a_value_takes_its_defaults_type(default, text, value):
    assert repr(parameters.converted("key", text, default)) == repr(value)


@pytest.mark.parametrize(
    ("default", "text"),
    [(True, "maybe"), (0, "1.5"), (0, "many"), (0, "true"), (0.5, "NaN"), ([1], "a,b"), (0, "")],
)
def test_a_value_of_another_type_is_refused(default, text):
    with pytest.raises(CorrlibError, match="key takes"):
        parameters.converted("key", text, default)


def test_repeated_keys_make_a_grid():
    pairs = [("a", "1"), ("b", "x"), ("a", "2"), ("a", "2"), ("other", "0")]
    points, varied = parameters.grid({"a": 0, "b": ""}, pairs)
    assert points == [{"a": 1, "b": "x"}, {"a": 2, "b": "x"}]
    assert varied == ["a"]


def test_the_parameters_cell_holds_only_literals():
    def notebook(source):
        return {"cells": [{"metadata": {"tags": ["parameters"]}, "source": source}]}

    assert parameters.defaults("n", notebook("a = 1  # why\nb: list = [2]")) == {"a": 1, "b": [2]}
    with pytest.raises(CorrlibError, match="only lines such as"):
        parameters.defaults("n", notebook("a = 1\nb = a + 1"))


def test_a_dict_reaches_the_notebook_as_given_or_is_refused():
    from papermill.translators import PythonTranslator

    value = parameters.converted("orders", "{'size': (2, 1)}", {})
    assert eval(PythonTranslator.translate(value)) == {"size": [2, 1]}
    with pytest.raises(CorrlibError, match="text for keys"):
        parameters.converted("orders", "{1: 2}", {})
