import numpy as np
import pandas as pd
import pytest

from corrlib.errors import CorrlibError
from corrlib.traces import how_read

N = 40
LOG = pd.DataFrame(
    {
        "No.": range(1, N + 1),
        "time": np.arange(N) ** 2 / 4,
        "request": [f"r{i * 7919}" for i in range(N)],
        "userId": np.arange(N) % 3,
        "source": [f"192.168.100.{200 + i % 2}" for i in range(N)],
        "protocol": ["tcp", "udp", "NA", ""] * (N // 4),
        "message": [f"the server said no to this, {i % 2}" for i in range(N)],
        "cached": [True, False] * (N // 2),
        "took": [f"0:01:{i % 7:02}" for i in range(N)],
        "size": np.arange(N) * 37 % 11,
    }
).to_csv(index=False)


def test_identifiers_and_free_text_are_left_out_and_labels_kept(read):
    trace = read(LOG)
    assert trace.dtypes.astype(str).to_dict() == {
        "interarrival": "float64",
        "protocol": "category",
        "cached": "bool",
        "took": "int64",
        "size": "int64",
    }
    assert trace["protocol"][:4].tolist() == ["udp", "NA", "(blank)", "tcp"]
    assert trace["took"][:2].tolist() == [61, 62]
    left_out = " ".join(line for line in how_read(trace) if line.startswith("Left out"))
    assert all(repr(name) in left_out for name in ("No.", "request", "userId", "source", "message"))


@pytest.mark.parametrize(
    ("options", "names", "rows"),
    [
        ({"columns": ["size", "source"]}, ["size", "source"], N),
        ({"columns": "SIZE"}, ["size"], N),
        ({"columns": ["size,time"]}, ["size", "interarrival"], N - 1),
        ({"columns": ["interarrival", "size"]}, ["interarrival", "size"], N - 1),
        ({"columns": ["size"], "time": "time"}, ["interarrival", "size"], N - 1),
    ],
)
def test_choosing_columns(read, options, names, rows):
    trace = read(LOG, **options)
    assert (list(trace), len(trace)) == (names, rows)


@pytest.mark.parametrize("option", ["columns", "time", "group"])
def test_an_unknown_column_lists_the_known(read, option):
    with pytest.raises(CorrlibError, match=r"trace.csv: there is no column 'sise'.*'size'"):
        read(LOG, **{option: "sise"})


def test_names_stay_as_they_are(read):
    names = ["<script>alert(1)</script>", "$x^$", "=1+1", "a,b"]
    content = pd.DataFrame([[1.5, 2, 3, 4]] * 3, columns=names).to_csv(index=False)
    assert list(read(content)) == names
    assert list(read(content, columns=["a,b"])) == ["a,b"]
    assert list(read("a,a,a_2\n1,2,3\n")) == ["a", "a_3", "a_2"]


def test_groups_are_differenced_apart_and_share_their_categories(read):
    content = "user,time,kind\nb,5,x\na,1,y\nb,7,x\nc,0,x\na,4,y\nb,8,x\n"
    second, first = sequences = read(content, group="user")
    assert second.to_dict("list") == {"interarrival": [2, 1], "kind": ["x", "x"]}
    assert first.to_dict("list") == {"interarrival": [3], "kind": ["y"]}
    assert first["kind"].dtype == second["kind"].dtype
    assert "1 sequence too short" in " ".join(how_read(sequences))


@pytest.mark.parametrize(("first", "step"), [(0, 1), (101, 7)])
def test_the_number_of_a_run_is_neither_time_nor_measure(read, first, step):
    content = "drive,dwell\n" + "".join(f"{first + i // 4 * step},{i * 7 % 5}\n" for i in range(80))
    assert list(read(content)) == ["dwell"]
    assert [len(part) for part in read(content, group="drive")] == [4] * 20


@pytest.mark.parametrize("cell", ["", "NA", "nan", "#DIV/0!", "inf"])
def test_missing_values(read, cell):
    content = f"size,time\n10,0\n20,1\n{cell},3\n40,7\n"
    with pytest.warns(match="'size'.*line 4"):
        assert np.isfinite(read(content)["size"]).tolist() == [True, False, True]
    with pytest.raises(CorrlibError, match=r"'size'.*line 4.*--missing drop"):
        read(content, missing="refuse")
    trace = read(content, missing="drop")
    assert trace.to_dict("list") == {"interarrival": [1, 6], "size": [20, 40]}
    assert trace["size"].dtype == "int64"


@pytest.mark.parametrize("line", [2, 5, 11])
@pytest.mark.parametrize("width", [1, 2])
def test_a_word_among_numbers_is_refused_wherever_it_is(read, line, width):
    lines = ["weight", *(f"{i * 7 % 5}.5" for i in range(10))]
    lines[line - 1] = "about 4"
    content = "\n".join(f"{text},{'b' if text == 'weight' else 1}"[: None if width == 2 else -2]
                        for text in lines)  # fmt: skip
    with pytest.raises(CorrlibError, match=f"'weight' has 'about 4' in line {line}"):
        read(content)
    assert len(read(content, missing="drop")) == 9


def test_a_unit_in_every_cell(read):
    trace = read("time,latency,price\n1ms,5 s,$2.5\n3ms,12 s,$1\n7ms,8 s,$4\n")
    assert trace.to_dict("list") == {
        "interarrival": [0.002, 0.004],
        "latency": [12, 8],
        "price": [1, 4],
    }
    assert read("latency,size\n5 ms,1\n2 s,7\n9 ms,3\n")["latency"].tolist() == [0.005, 2, 0.009]
    with pytest.warns(match="'latency' has text such as '5 ticks'"):
        read("latency,size\n5 ticks,1\n2 laps,7\n9 ticks,3\n")


def test_extreme_values_are_kept_exactly(read):
    values = [1e-9, 1.234e-300, 1e12 + 0.5, 1e300, 0.0, -2.5]
    assert read("\n".join(["a", *map(repr, values)]))["a"].tolist() == values
