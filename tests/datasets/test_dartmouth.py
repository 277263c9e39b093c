import gzip
import shutil
import tarfile

import dpkt
import numpy as np
import pandas as pd
import pytest

from corrlib import CorrlibError
from corrlib.datasets import read_dartmouth, write_synthetic_campus

T0 = 1_000_000_000
ANN, BEN, ROUTER = "0001240e5123", "004096aabbcc", "ffeeddccbbaa"
MOVES = {
    ANN: [
        (0, "AcadBldg10AP15"),
        (10, "AcadBldg10AP2"),
        (30, "OFF"),
        (100, "LibBldg1AP1"),
        (100, "ResBldg3AP1"),
        (140, "SocBldg4AP1"),
        (150, "ResBldg3AP2"),
        (155, "AcadBldg10AP1"),
    ],
    BEN: [(5, "ResBldg3AP1"), (25, "ResBldg3AP4"), (26, "OFF")],
}
RECORDS = [
    (ANN, 0.0, 100),
    (ANN, 9.999, 200),
    (ANN, 10.0, 70),
    (ANN, 50.0, 999),  # while off
    (ANN, 100.5, 400),
    (ANN, 151.0, 80),
    (ANN, 160.0, 999),  # after the last line
    (BEN, 1.0, 999),  # before the first
    (BEN, 6.0, 500),
    (BEN, 25.0, 600),
    ("0a0b0c0d0e0f", 6.0, 999),
]
EXPECTED = [
    [[10, "AcadBldg10", 300], [20, "AcadBldg10", 70], [40, "ResBldg3", 400]],
    [[5, "ResBldg3", 80]],
    [[20, "ResBldg3", 500], [1, "ResBldg3", 600]],
]


@pytest.fixture
def movement(tmp_path):
    folder = tmp_path / "movement" / "2001-2003"
    folder.mkdir(parents=True)
    (folder.parent / "README").write_text("About these files\n")
    for card, moves in MOVES.items():
        (folder / f"{card}.mv").write_text("".join(f"{T0 + t}\t{at}\n" for t, at in moves))
    return folder.parent


@pytest.fixture
def table():
    return pd.DataFrame([(u, T0 + t, n) for u, t, n in RECORDS], columns=["user", "time", "bytes"])


def read(movement, traffic, **options):
    sequences = read_dartmouth(movement, traffic, **{"min_entries": 1, **options})
    return [sequence.to_numpy().tolist() for sequence in sequences]


def test_a_small_campus_worked_by_hand(movement, table):
    assert read(movement, table) == EXPECTED
    assert read(movement, table, min_entries=2) == EXPECTED[::2]
    assert read(movement, table, split_at_off=True)[:2] == [EXPECTED[0][:2], EXPECTED[0][2:]]
    assert read(movement, table, buildings=1) == [EXPECTED[0][2:], *EXPECTED[1:]]


def test_tables_in_any_spelling_and_archives_give_the_same(movement, table, tmp_path):
    with tarfile.open(tmp_path / "movement.tgz", "w:gz") as archive:
        archive.add(movement, "movement")
    colons = table["user"].map(lambda card: bytes.fromhex(card).hex(":").upper())
    dated = table.assign(user=colons, time=pd.to_datetime(table["time"], unit="s"))
    table[:5].to_csv(tmp_path / "first.csv", index=False)  # this card looks like a number
    dated[5:].to_csv(tmp_path / "rest.csv.gz", index=False, sep=";")
    parts = [tmp_path / "rest.csv.gz", tmp_path / "first.csv"]
    assert read(tmp_path / "movement.tgz", parts) == EXPECTED
    assert read(movement, dated) == EXPECTED


def write_capture(path, link):
    with gzip.open(path, "wb") as handle:
        writer = dpkt.pcap.Writer(handle, linktype=link)
        for number, (card, time, size) in enumerate(RECORDS):
            one, other = [bytes.fromhex(end) for end in (card, ROUTER)][:: (-1) ** number]
            frame = bytes(dpkt.ethernet.Ethernet(src=one, dst=other))
            if link != dpkt.pcap.DLT_EN10MB:
                frame = b"\x08\x01\0\0" + one + other
            if link == dpkt.pcap.DLT_IEEE802_11_RADIO:
                frame = b"\0\0\x08\0\0\0\0\0" + frame
            writer.writepkt(frame.ljust(size, b"\0"), T0 + time)


@pytest.mark.parametrize("link", ["DLT_EN10MB", "DLT_IEEE802_11", "DLT_IEEE802_11_RADIO"])
def test_captures_count_packets_in_both_directions(movement, tmp_path, link):
    (tmp_path / "tcpdump").mkdir()
    write_capture(tmp_path / "tcpdump" / "day.gz", getattr(dpkt.pcap, link))
    assert read(movement, tmp_path / "tcpdump") == EXPECTED


def test_mistakes_are_named(movement, table, tmp_path):
    write_capture(tmp_path / "raw.gz", 101)
    (tmp_path / "bad.csv").write_text(f"user,time,bytes\n{ANN},{T0},5\n{ANN},{T0 + 1},-5\n")
    for traffic, options, message in [
        (table, {"min_entries": 100}, "longest run .* has 3"),
        (table.assign(time=1.0), {}, "no traffic falls"),
        (table.drop(columns="bytes"), {}, "needs the columns"),
        (table.assign(bytes=np.nan), {}, "'bytes' has nan in row 0"),
        (tmp_path / "bad.csv", {}, "bad.csv: column 'bytes' has '-5' in line 3"),
        (tmp_path / "raw.gz", {}, "link type 101"),
        (tmp_path / "absent.csv", {}, "no such file"),
    ]:
        with pytest.raises(CorrlibError, match=message):
            read(movement, traffic, **options)
    with pytest.raises(CorrlibError, match="there is no"):
        read(tmp_path / "absent", table)
    (movement / "broken.mv").write_text(f"{T0}\tOFF\n\nnoon\tOFF\n")
    with pytest.raises(CorrlibError, match=r"broken\.mv: line 3"):
        read(movement, table)


def test_the_synthetic_campus_has_the_papers_shape_and_says_what_it_is(tmp_path):
    movement, traffic = write_synthetic_campus(tmp_path)
    sequences = read_dartmouth(movement, traffic)
    whole = pd.concat(sequences)
    assert len(sequences) == 501 and min(map(len, sequences)) >= 100
    assert whole["location"].nunique() == 14
    assert whole["traffic"].sum() == pd.read_csv(traffic, usecols=["bytes"])["bytes"].sum()
    assert sequences[0].attrs["synthetic"]
    with pytest.raises(CorrlibError, match="not empty"):
        write_synthetic_campus(tmp_path)


def test_the_synthetic_campus_follows_its_seed(tmp_path):
    tables = [
        write_synthetic_campus(tmp_path / name, users=3, rng=seed)[1].read_text()
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    ]
    assert tables[0] == tables[1] != tables[2]


@pytest.mark.parametrize("packing", [None, "gztar", "zip"])
def test_files_that_are_no_data_are_skipped_and_listed(movement, table, tmp_path, packing):
    traffic = tmp_path / "traffic"
    traffic.mkdir()
    table.to_csv(traffic / "flows.csv.gz", index=False)
    with open(traffic / "quiet.pcap", "wb") as handle:
        dpkt.pcap.Writer(handle)
    others = {
        "index.html": "<!DOCTYPE html><html><body>Index of /</body></html>",
        "devices.txt": f"{ANN} laptop\n{BEN} phone\n",
        "counts.txt": "2001 laptops\n2002 phones\n",
        "empty": "",
    }
    for folder in (movement, traffic):
        for name, content in others.items():
            (folder / name).write_text(content)
    paths = [movement, traffic]
    if packing:
        paths = [shutil.make_archive(str(path), packing, path) for path in paths]
    with pytest.warns(match="skipped 5 files") as caught:
        visits = read_dartmouth(*paths, min_entries=1)
    assert [part.to_numpy().tolist() for part in visits] == EXPECTED
    movement_line, traffic_line = (str(warning.message) for warning in caught)
    assert all(name in line for name in others for line in (movement_line, traffic_line))
    assert "quiet.pcap" in traffic_line
    assert "quiet.pcap" in visits[0].attrs["reading"][-1]
