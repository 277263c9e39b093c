import io
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import corrlib as cl
from corrlib.cli import main
from corrlib.models.choice import Selection

COMMAND = [sys.executable, "-m", "corrlib"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds a synthetic trace.csv and its model.json."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    times, sizes = np.cumsum(rng.exponential(size=300)).round(6), rng.integers(40, 900, 300)
    columns = {"time": times, "size": sizes, "user": rng.choice(["a", "b"], 300)}
    pd.DataFrame(columns).to_csv("trace.csv", index=False)
    cl.fit(cl.read_trace("trace.csv"), "iid").save("model.json")

    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


def test_help_and_version_load_nothing_heavy():
    script = (
        "import sys; from corrlib.cli import main; main(['--version']); main(['--help']);"
        "main(['fit', '--help']); print({'numpy', 'pandas', 'pyarrow'} & set(sys.modules))"
    )
    lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert (lines[0], lines[-1]) == (f"corrlib {cl.__version__}", "set()")


def test_describe(run):
    sizes = pd.read_csv("trace.csv")["size"][1:].to_numpy()
    status, out, err = run("describe trace.csv --json")
    document = json.loads(out)
    assert (status, err, document["rows"]) == (0, "", 299)
    size, centred = document["columns"]["size"], sizes - sizes.mean()
    assert size["mean"] == pytest.approx(sizes.mean())
    assert size["std"] == pytest.approx(sizes.std(ddof=1))
    assert size["autocorrelation"] == pytest.approx(
        centred[1:] @ centred[:-1] / (centred @ centred)
    )
    assert document["columns"]["user"]["distinct"] == 2
    assert "Column 'time' is the time" in run("describe trace.csv")[1]
    grouped = json.loads(run("describe trace.csv --json --group user --columns time,size")[1])
    assert (grouped["rows"], grouped["sequences"]) == (298, 2)
    assert list(grouped["columns"]) == ["interarrival", "size"]


def test_a_missing_value_warns_describe_and_stops_fit(run, tmp_path):
    (tmp_path / "holes.csv").write_text("a,b\n1.5,7\nnan,7\n4,7\n2,7\n")
    status, out, err = run("describe holes.csv --json")
    assert json.loads(out)["columns"]["a"]["mean"] == 2.5
    assert (status, err.count("\n"), err.startswith("corrlib: warning: holes.csv")) == (0, 1, True)
    status, _, err = run("fit holes.csv --model iid -o new.json")
    assert (status, err.count("\n"), "--missing drop" in err) == (1, 1, True)
    assert run("fit holes.csv --model iid -o new.json --missing drop")[0] == 0


def test_a_name_cannot_steer_the_terminal(run, tmp_path):
    (tmp_path / "names.csv").write_text("a\x1b[2Jb,c\n" + "1.5,2\n" * 30)
    assert "a\\x1b[2Jb" in run("describe names.csv")[1].splitlines()[-2]


def test_fit_and_sample_give_the_library_s_rows(run):
    assert run("fit trace.csv --model bootstrap --option block=7 --seed 3 -o new.json")[0] == 0
    expected = cl.fit(cl.read_trace("trace.csv"), "bootstrap", block=7, rng=3).sample(1000, rng=5)
    status, out, err = run("sample new.json -n 1e3 --seed 5")
    assert (status, err) == (0, "")
    rows = pd.read_csv(io.StringIO(out), converters={"interarrival": float})
    assert rows.to_dict("list") == expected.to_dict("list")
    assert run("sample new.json -n 1000 --seed 5 -o rows.csv")[:2] == (0, "")
    assert cl.read_trace("rows.csv").to_dict("list") == expected.to_dict("list")


def test_fit_chooses_by_default_and_says_why(run, monkeypatch):
    scores = {"iid": 0.5, "copula": 0.75}
    candidates = [{"model": name, "score": s, "status": "tried"} for name, s in scores.items()]
    chosen = cl.load("model.json")._chosen(Selection("Order is no help.", {}, candidates))
    monkeypatch.setattr("corrlib.selection.fit", lambda _, name, rng: {"auto": chosen}[name])
    status, out, _ = run("fit trace.csv -o new.json")
    assert (status, "Order is no help." in out, "0.75" in out) == (0, True, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nonsense", "No such command"),
        ("fit trace.csv", "Missing option"),
        ("describe trace.csv --colums a", "--columns"),
        ("describe absent.csv", "absent.csv: there is no such file"),
        ("describe trace.csv --time when", "no column 'when'"),
        ("fit trace.csv --model arima -o out", "one of iid"),
        ("fit trace.csv --model iid --option colour=red -o out", "colour"),
        ("fit trace.csv --model bootstrap --option block=long -o out", "block"),
        ("fit trace.csv --option block -o out", "KEY=VALUE"),
        ("fit trace.csv --seed -1 -o out", "--seed"),
        ("fit trace.csv -o nowhere/out", "no folder nowhere"),
        ("fit trace.csv -o trace.csv", "it is the input"),
        ("sample trace.csv -n 5 -o out", "not a model file"),
        ("sample model.json -n -5 -o out", "at least 0"),
        ("sample model.json -n 2.5 -o out", "whole number"),
        ("sample model.json -n 5 --format xml -o out", "one of csv"),
        ("data fetch nothing", "one of bc-paug89"),
    ],
)
def test_a_mistake_gives_one_line_and_writes_nothing(run, tmp_path, line, cause):
    status, _, err = run(line)
    assert status in (1, 2)
    assert (err.count("\n"), cause in err) == (1, True), err
    assert sorted(file.name for file in tmp_path.iterdir()) == ["model.json", "trace.csv"]


def test_sample_survives_a_closed_pipe(run):
    command = [*COMMAND, "sample", "model.json", "-n", "1e12"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"interarrival,size,user\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_sample_holds_few_rows_at_a_time(run):
    run("sample model.json -n 3e5 -o rows.csv")  # long enough to load the compiled kernels
    tracemalloc.start()
    status = run("sample model.json -n 1e6 -o rows.csv")[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (status, peak < 8e6) == (0, True)  # the rows themselves take 24 MB
