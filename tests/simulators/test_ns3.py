"""The ns3 format, replayed by ns-3 itself over a simulated link."""

import io
import os
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrlib as cl
from corrlib._table import as_table
from corrlib.simulators.writers import write_rows

MODULES = ("core", "network", "internet", "point-to-point", "csma", "applications")


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    if not (shutil.which("g++") and Path("/usr/include/ns3/udp-trace-client.h").exists()):
        stop = pytest.fail if os.environ.get("CORRLIB_REQUIRE_NS3") else pytest.skip
        stop("needs ns-3: apt-get install g++ libns3-dev libgsl-dev libsqlite3-dev libxml2-dev")
    built, source = tmp_path_factory.mktemp("ns3") / "replay", Path(__file__).with_name("replay.cc")
    libraries = [f"-lns3-{module}" for module in MODULES]
    subprocess.run(["g++", "-std=c++20", "-w", source, "-o", built, *libraries], check=True)
    return built


def frames(program, rows, link="ppp", **options):
    """Export, set ns-3 up as the warnings say, and give each frame's millisecond and length."""
    path = program.with_name("trace.txt")
    with warnings.catch_warnings(record=True) as caught, path.open("wb") as handle:
        warnings.simplefilter("always")
        write_rows(as_table(rows).columns, [rows], handle, format="ns3", **options)
    advice = " ".join(str(w.message) for w in caught) + " MaxPacketSize to 1024, Mtu to 1500"
    settings = [re.search(rf"{name} to (\d+)", advice)[1] for name in ("MaxPacketSize", "Mtu")]
    printed = subprocess.check_output([program, path, *settings, link], timeout=60)
    return np.loadtxt(io.BytesIO(printed), dtype=int).T


@pytest.fixture(scope="module")
def packets():
    rows = cl.datasets.stand_in("bc-paug89", 2000).set_axis(["gap", "size"], axis=1)
    rows.loc[:4, "size"] = [64, 1502, 1503, 1514, 1518]
    return rows


def test_each_row_is_one_frame_of_its_length_at_its_time(program, packets):
    times, lengths = frames(program, packets)
    assert lengths.tolist() == packets["size"].clip(upper=1502).tolist()
    elapsed = 1000 * (packets["gap"].cumsum() - packets["gap"][0])
    assert np.abs(times - elapsed).max() <= 1


def test_an_ethernet_gets_every_byte(program, packets):
    assert frames(program, packets, "csma", overhead=46)[1].tolist() == packets["size"].tolist()


@pytest.mark.parametrize("opening", [[0, 0, 0], [1e-4, 1e-4, 1e-4], [0.5, 0, 0]])
def test_opening_rows_at_time_zero_are_sent_once(program, opening):
    rows = pd.DataFrame({"gap": [*opening, 0.25, 0], "size": [100, 200, 300, 400, 500]})
    times, lengths = frames(program, rows)
    assert (times.tolist(), lengths.tolist()) == ([0, 0, 0, 250, 250], [100, 200, 300, 400, 500])


def test_the_advice_keeps_jumbo_frames_whole(program):
    rows = pd.DataFrame({"gap": 1.0, "size": [9000, 1054, 20]})
    assert frames(program, rows)[1].tolist() == [9000, 1054, 42]
