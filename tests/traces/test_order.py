"""Rows out of order, and results that make no sense. Each remedy is followed. All is synthetic."""

import numpy as np
import pandas as pd
import pytest

from corrlib import CorrlibError
from corrlib.traces.reading import doubts

pytestmark = pytest.mark.filterwarnings("ignore::corrlib.errors.CorrlibWarning")


def csv(frame=None, **columns):
    return pd.DataFrame(columns or frame).to_csv(index=False)


SPELLINGS = {
    "dates": lambda times: times,
    "epoch": lambda times: times.astype("int64") // 10**6,
    "no year": lambda times: times.strftime("%b %d %H:%M:%S"),
    "time of day": lambda times: times.strftime("%H:%M:%S"),
    "seconds": lambda times: (times - times.min()).total_seconds(),
}


@pytest.fixture(params=SPELLINGS)
def visits(request, day):
    """Over midnight at New Year."""
    shift = pd.Timestamp("2024-12-31 21:00") - day.times[0]
    both = SPELLINGS[request.param]((day.times + shift).append(day.ends + shift))
    unit = "_s" * (request.param == "seconds")
    return pd.DataFrame({f"time{unit}": both[:70], f"left{unit}": both[70:], "took": day.stays})


def test_a_tool_s_usual_order_needs_no_option(quiet, visits, day):
    by_end = visits.iloc[np.argsort(day.ends)]
    for rows, second in ((visits[::-1], 1), (by_end, 1), (by_end, 2), (by_end[::-1], 2)):
        trace = quiet(csv(rows.iloc[:, [0, second]]))
        assert trace.iloc[:, :2].T.to_numpy().tolist() == [day.gaps, [*day.stays[1:]]]


@pytest.mark.parametrize("disorder", ["swaps", "shuffle", "as text"])
def test_sorting_keeps_a_log_over_midnight_in_one_piece(read, visits, day, disorder):
    order = np.arange(70).reshape(-1, 2)
    order[::3] = order[::3, ::-1]
    order = order.ravel() if disorder == "swaps" else np.random.default_rng(0).permutation(70)
    order = np.argsort(visits.iloc[:, 0].astype(str)) if disorder == "as text" else order
    trace = read(csv(visits.iloc[order, :1]), sort=True)
    assert trace["interarrival"].tolist() == day.gaps


def sessions(lengths, opening=8.0):
    rng = np.random.default_rng(len(lengths))
    gaps = [rng.integers(60, 900, length) for length in lengths]
    seconds = np.concatenate([opening * 3600 + np.cumsum(part) for part in gaps])
    number = np.repeat(np.arange(len(lengths)), lengths)
    return pd.to_datetime(seconds, unit="s"), number, [part[1:].tolist() for part in gaps]


@pytest.mark.parametrize(
    ("lengths", "sort"), [([25, 30], True), ([12, 9, 15, 11, 14], False), ([5, 6, 4] * 6, True)]
)
@pytest.mark.parametrize("name", ["Day", "clinic_no", "weekday", None])
def test_several_days_of_clock_times_are_never_folded(advised, name, lengths, sort):
    times, number, gaps = sessions(lengths)
    labels = [f"d{n % 3}" for n in number] if name == "weekday" else number + 1
    columns = {"Seen": times.strftime("%H:%M:%S"), "minutes taken": np.arange(len(times)) * 7 % 13}
    content = csv({name: labels, **columns} if name else columns)
    parts = advised(content, "starts again at line", sort=sort)
    assert [part["interarrival"].tolist() for part in parts] == gaps


def test_a_night_between_long_days_is_pointed_out(advised):
    times, number, gaps = sessions([110, 105, 112], opening=5)
    content = csv(day=number, time=times.strftime("%H:%M:%S"))
    assert [
        part["interarrival"].tolist() for part in advised(content, "night.*--group day")
    ] == gaps


def test_a_morning_and_a_later_afternoon_are_pointed_out(advised, day):
    content = csv(Weekday=["Mon"] * 30 + ["Thu"] * 40, time=day.times.time)
    assert [len(part) for part in advised(content, "'Weekday' changes at line 32")] == [29, 39]


@pytest.mark.parametrize("sort", [False, True])
def test_days_that_are_mixed_are_pointed_out(advised, day, sort):
    rows = pd.DataFrame({"Day": np.arange(70) % 2, "time": day.times.time})
    parts = advised(
        csv(rows.sample(frac=1, random_state=0) if sort else rows), "'Day' changes", sort=sort
    )
    assert sorted(part["interarrival"].sum() for part in parts) == sorted(
        [sum(day.gaps[1:]), sum(day.gaps[:-1])]
    )


@pytest.mark.parametrize("name", ["replication", None])
def test_runs_that_each_start_at_zero(advised, read, name):
    times, number, gaps = sessions([20, 25, 18], opening=0)
    columns = {"time_s": times.astype("int64") // 10**9}
    content = csv({name: number, **columns} if name else columns)
    assert [part["interarrival"].tolist() for part in advised(content, "starts again")] == gaps
    assert "sorting merged the runs" in doubts(read(content, sort=True))[0]


def test_one_day_listed_by_server_can_be_sorted(read, quiet, day):
    rows = pd.DataFrame({"teller": np.arange(70) % 3, "time": day.times.time})
    content = csv(rows.sort_values("teller", kind="stable"))
    with pytest.raises(CorrlibError, match=r"--group teller.*--sort"):
        read(content)
    assert quiet(content, sort=True)["interarrival"].tolist() == day.gaps


@pytest.mark.parametrize("form", ["%I:%M:%S", "%Y-%m-%d %I:%M:%S"])
def test_a_clock_of_twelve_hours(read, day, form):
    trace = read(csv(time=(day.times + pd.Timedelta(hours=2)).strftime(form)))
    assert trace["interarrival"].tolist() == day.gaps
    assert "AM and PM" in doubts(trace)[0]


@pytest.mark.parametrize(("first", "scale", "unit"), [(0, 1000, "ms"), (6 * 10**8, 1000, "us")])
def test_a_guessed_unit_is_doubted(read, quiet, day, first, scale, unit):
    content = csv(timestamp=first + (day.seconds - day.seconds[0]) * scale)
    assert "--time-unit" in doubts(read(content))[0]
    assert quiet(content, time_unit=unit)["interarrival"][0] == pytest.approx(
        day.gaps[0] * scale / {"ms": 1e3, "us": 1e6}[unit]
    )


@pytest.mark.parametrize("wrong", ["1970-01-01", "2052-03-17 09:00", "1900-01-01"])
def test_a_gap_far_longer_than_all_others(read, day, wrong):
    times = day.times.insert(20, pd.Timestamp(wrong))
    (doubt,) = doubts(read(csv(time=times)))
    assert "line 22" in doubt
    assert "years" in doubt


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"gap": [0] * 9}, "No time passes"),
        ({"time": ["09:00:00"] * 9, "size": range(9)}, "No time passes"),
        ({"iat": [0.02] * 30, "size": range(30)}, "evenly spaced, 20 ms apart"),
        ({"month": pd.date_range("2020", periods=20, freq="MS")}, "evenly spaced"),
        ({"t": np.arange(40) + np.arange(40) % 3 / 1000}, "evenly spaced"),
        ({"date": pd.date_range("2020", periods=9).repeat([3, 9, 4, 7, 5, 8, 2, 6, 9])}, "coarse"),
    ],
)
def test_gaps_that_make_no_sense(read, columns, cause):
    assert cause in " ".join(doubts(read(csv(columns))))


@pytest.mark.parametrize("tick", [1e-6, 1])
@pytest.mark.parametrize("draw", ["exponential", "lognormal", "uniform"])
def test_ordinary_arrivals_raise_no_doubt(quiet, draw, tick):
    times = np.cumsum(getattr(np.random.default_rng(0), draw)(size=500)) // tick * tick
    assert len(quiet(csv(time_s=times.round(6)))) == 499
