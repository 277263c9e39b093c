import numpy as np
import pandas as pd
import pytest

import corrlib as cl
from corrlib import CorrlibError
from corrlib._table import as_table


def test_category_codes_ignore_spelling():
    codes = [as_table(pd.Series(list(text))).values[0] for text in ("abbcbc", "zyyaya")]
    np.testing.assert_array_equal(codes, [[2, 0, 0, 1, 0, 1]] * 2)


def test_a_list_of_tuples_is_rows_and_a_list_of_arrays_is_sequences():
    assert as_table([(1, 2), (3, 4), (5, 6)]).values.shape == (2, 3)
    table = as_table([np.ones(2), np.ones(0), np.ones(3)])
    assert table.positions.tolist() == [0, 1, 0, 1, 2]


@pytest.mark.parametrize(
    ("names", "roles"),
    [
        (["tokens", "interarrival", "size"], (1, 2)),
        (["Gap (s)", "tokens", "more"], (0, 1)),
        (["interarrival", "NCPUS", "Elapsed"], (0, 2)),
        (["x"], (0, None)),
        (["megapixels"], (None, 0)),
    ],
)
def test_gap_and_work_columns(names, roles):
    table = as_table(pd.DataFrame(1.0, range(3), names))
    assert (table.gap, table.work) == roles


@pytest.mark.parametrize(
    ("trace", "message"),
    [
        ("packets.csv", "use read_trace"),
        ([], "empty"),
        (np.ones((2, 2, 2)), "one or two dimensions"),
        (np.ones((2, 1001)), "limit is 1,000"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "two columns are called 'a'"),
        (pd.Series(pd.to_datetime(["2020-01-01"]), name="at"), "one timestamp gives no gap"),
        (pd.Series(["a", None], name="kind"), "'kind' has a missing value .* row 1"),
        ([np.ones(3), np.array([1, np.inf])], "row 1 .* of sequence 1"),
        ([pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]})], "same columns"),
    ],
)
def test_what_is_not_a_trace_is_refused(trace, message):
    with pytest.raises(CorrlibError, match=message):
        as_table(trace)


def test_numbers_held_as_categories_are_compared_as_numbers():
    plain = pd.Series([40, 1500, 1500], name="size")
    table = as_table(plain.astype("category"), like=as_table(plain).columns)
    assert table.values.tolist() == [[40, 1500, 1500]]


def test_filled_work_stays_whole_and_says_what_it_adds(tmp_path):
    rows = [f"2025-03-03 08:{i:02}:{i * i % 60:02},{'' if i % 5 == 0 else 60}" for i in range(51)]
    (tmp_path / "calls.csv").write_text("\n".join(["time,talk_time", *rows]))
    with pytest.warns(cl.CorrlibWarning) as warned:
        model = cl.fit(cl.read_trace(tmp_path / "calls.csv"), "iid")
    assert "adds 25% to the load" in str(warned[-1].message)
    assert model.sample(3, rng=0)["talk_time"].dtype == np.int64
