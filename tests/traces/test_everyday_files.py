"""Synthetic files in the shapes that servers, schedulers and spreadsheets export."""

import numpy as np
import pandas as pd
import pytest

from corrlib import CorrlibError, CorrlibWarning
from corrlib.traces import how_read

SUBMIT = 86_000 + np.arange(40) * 50 + np.arange(40) % 7
START = SUBMIT + np.arange(40) % 5
RUN = 1 + np.arange(40) * 37 % 400


def dated(pattern):
    return lambda t: (pd.Timestamp("2024-01-30") + pd.to_timedelta(t, "s")).strftime(pattern)


@pytest.mark.parametrize(
    "spell",
    [
        dated("%Y-%m-%dT%H:%M:%S+01:00"),
        dated("%d/%m/%Y %H:%M:%S"),
        dated("%H:%M:%S"),
        lambda t: t + 0.1,
        lambda t: (1_700_000_000 + t) * 1000,
    ],
)
def test_a_job_table_gives_its_run_times(read, spell):
    jobs = {"Submit": spell(SUBMIT), "Start": spell(START), "End": spell(START + RUN)}
    text = pd.DataFrame(jobs).to_csv(index=False)
    trace = read(text)
    assert trace.to_dict("list") == {"interarrival": [*np.diff(SUBMIT)], "run_time": [*RUN[1:]]}
    assert "Column 'run_time' is 'End' minus 'Start', in seconds." in how_read(trace)
    assert list(read(text, columns=["run_time"])["run_time"]) == [*RUN]


def test_a_run_time_is_neither_repeated_nor_invented(read):
    jobs = pd.DataFrame({"start": START, "end": START + RUN})
    assert list(read(jobs.assign(duration=RUN).to_csv(index=False))) == ["interarrival", "duration"]
    jobs.loc[3, "end"] = START[3] - 1
    with pytest.warns(CorrlibWarning, match="negative in line 5"):
        assert np.flatnonzero(read(jobs.to_csv(index=False))["run_time"].isna()).tolist() == [2]
    jobs.loc[3, "end"] = None
    with pytest.raises(CorrlibError, match=r"'run_time' has a missing .* line 5"):
        read(jobs.to_csv(index=False), missing="refuse")


def test_codes_are_labels_and_a_dash_is_an_empty_reply(read):
    log = {
        "Auftragsnummer": RUN,
        "customer": RUN,
        "status": [200, 304, 404, 200] * 10,
        "bytes": [512, "-", 90, 77] * 10,
        "errors per type": [1, 2] * 20,
    }
    trace = read(pd.DataFrame(log).to_csv(index=False))
    assert list(trace) == ["status", "bytes", "errors per type"]
    assert list(trace["status"].cat.categories) == [200, 304, 404]
    assert list(trace["bytes"][:4]) == [512, 0, 90, 77]
    assert trace["errors per type"].dtype == np.int64


def test_an_access_log(read):
    log = (
        '192.0.2.1 - - [31/Mar/2024:01:59:58 +0100] "GET /a,b;c HTTP/1.1" 200 512\n'
        '192.0.2.2 - ann [31/Mar/2024:03:00:05 +0200] "POST /\\"x HTTP/1.1" 304 - "-" "A (b; c)"\n'
        '192.0.2.1 - - [31/Mar/2024:03:00:01 +0200] "-" 408 17 "-" "-"\n'
    )
    with pytest.warns(CorrlibWarning, match="sorted the rows"):
        trace = read(log)
    assert trace.to_dict("list") == {
        "interarrival": [3, 4],
        "method": ["(blank)", "POST"],
        "status": [408, 304],
        "bytes": [17, 0],
    }
    with pytest.warns(CorrlibWarning, match="1 line with no time, from line 4"):
        assert len(read(log + "192.0.2.1 - - [31/Ma", sort=True)) == 2


def test_a_headerless_pair_is_gap_and_size(read):
    assert list(read("0.5 64\n0.25 1500\n0.75 64\n0.1 576\n")) == ["interarrival", "size"]
    assert list(read("0.5 6.4\n0.25 1.5\n0.75 6.4\n0.1 5.7\n")) == ["x1", "x2"]


def test_gaps_beside_timestamps_are_not_modelled_twice(read):
    log = pd.DataFrame({"time": RUN.cumsum() / 1000, "iat_ms": RUN, "duration": RUN[::-1]})
    assert list(read(log.to_csv(index=False))) == ["interarrival", "duration"]
    assert "iat_ms" in read(log.to_csv(index=False), columns="time,iat_ms")


def test_many_users_and_urls_identify_and_a_few_classify(read):
    rows = np.arange(600) * 7
    log = {"url": [f"/{i % 60}" for i in rows], "user": rows % 61, "host": [*"abc"] * 200}
    assert list(read(pd.DataFrame(log).to_csv(index=False))) == ["host"]
