import dataclasses
import functools
import gzip
import hashlib
import http.server
import threading

import ncompress
import numpy as np
import pandas as pd
import pytest

from corrlib import datasets
from corrlib.cli import main
from corrlib.datasets import catalogue
from corrlib.errors import CorrlibError

TRACES = ["bc-paug89", "bc-paug89-gaps", "azure-llm-conv", "nasa-ipsc", "ucc-5g-visits"]
PACKETS = "".join(f"{i * i * 4e-6:12.6f}{64 + i * 7 % 90:6} \n" for i in range(200)).encode()


def whole(trace):
    return pd.concat(trace) if isinstance(trace, list) else trace


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, and no other real trace in sight."""
    monkeypatch.delenv("CORRLIB_DATA", raising=False)
    monkeypatch.setattr(catalogue.platformdirs, "user_cache_path", lambda _: tmp_path / "cache")
    return catalogue.cache_folder()


@pytest.fixture
def archive(tmp_path, monkeypatch, cache):
    """A server on the loopback interface that takes the place of every data set's address."""
    root = tmp_path / "served"
    (root / "traces").mkdir(parents=True)
    (root / "page.html").write_text('<a href="other.Z">a</a> <A HREF="traces/BC-pAug89.TL.Z">b</A>')
    (root / "traces/BC-pAug89.TL.Z").write_bytes(ncompress.compress(PACKETS))

    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    server = http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=root))
    address = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name, entry in catalogue.CATALOGUE.items():
        if entry.download:
            download = dataclasses.replace(
                entry.download,
                url=f"{address}/page.html",
                sha256=hashlib.sha256(PACKETS[:400]).hexdigest(),
                checked_bytes=400,
                size=len(PACKETS),
            )
            local = dataclasses.replace(entry, download=download)
            monkeypatch.setitem(catalogue.CATALOGUE, name, local)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield root, address
    server.shutdown()
    server.server_close()


def test_fetch_follows_the_page_s_link_and_serves_both_names(archive, cache, capsys):
    assert datasets.locate("bc-paug89") is None
    assert main(["data", "fetch", "bc-paug89"]) == 0
    assert "Leland" in capsys.readouterr().out
    assert [file.name for file in cache.iterdir()] == ["BC-pAug89.TL.Z"]
    packets = datasets.load("bc-paug89", rows=4)
    assert packets.to_dict("list") == {"interarrival": [4e-6, 12e-6, 20e-6], "size": [71, 78, 85]}
    assert datasets.load("bc-paug89-gaps", rows=3).equals(packets[["interarrival"]])
    (archive[0] / "page.html").unlink()
    assert datasets.fetch("bc-paug89") == cache / "BC-pAug89.TL.Z"


def test_fetch_from_another_address(archive):
    root, address = archive
    (root / "copy").write_bytes(ncompress.compress(PACKETS))
    assert datasets.fetch("bc-paug89", url=f"{address}/copy").name == "BC-pAug89.TL.Z"


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("traces/BC-pAug89.TL.Z", b"<html>Moved</html>", "checksum"),
        ("traces/BC-pAug89.TL.Z", ncompress.compress(PACKETS)[:-100], "instead of 4,000"),
        ("traces/BC-pAug89.TL.Z", None, "404"),
        ("page.html", b"Gone", "no link"),
    ],
)
def test_a_bad_download_is_not_kept(archive, cache, file, content, cause):
    (archive[0] / file).unlink()
    if content:
        (archive[0] / file).write_bytes(content)
    with pytest.raises(CorrlibError, match=f"{cause}.*save BC-pAug89.TL.Z from"):
        datasets.fetch("bc-paug89")
    assert not list(cache.iterdir())


def test_the_whole_trace_wins_over_its_beginning(archive, tmp_path, monkeypatch):
    monkeypatch.setenv("CORRLIB_DATA", str(tmp_path))
    (tmp_path / "BC-pAug89-head.TL.gz").write_bytes(gzip.compress(PACKETS[:1000]))
    with pytest.warns(match="only 49 of the 99 rows.*corrlib data fetch"):
        assert len(datasets.load("bc-paug89", rows=100)) == 49
    datasets.fetch("bc-paug89")
    assert len(datasets.load("bc-paug89")) == 199


def test_what_is_absent_says_how_to_get_it(cache, capsys):
    with pytest.raises(CorrlibError, match="corrlib data fetch nasa-ipsc"):
        datasets.load("nasa-ipsc")
    with pytest.raises(CorrlibError, match=r"cannot be downloaded.*derive"):
        datasets.fetch("ucc-5g-visits")
    with pytest.raises(CorrlibError, match="one of bc-paug89"):
        datasets.load("bc")
    assert main(["data", "list"]) == 0
    listing = capsys.readouterr().out
    assert (listing.count("absent"), listing.count("present")) == (5, 2)


def test_old_faithful_is_as_published(cache):
    durations = datasets.load("old-faithful")["duration"].to_numpy(copy=True)
    assert (len(durations), round(durations.var(ddof=1), 3)) == (107, 1.082)
    durations[100] = 2.27
    assert round(durations.var(ddof=1), 4) == 1.0904
    assert datasets.load("geyser").count().to_dict() == {"waiting": 299, "duration": 299}


@pytest.mark.parametrize("name", TRACES)
def test_a_stand_in_is_seeded_labelled_and_bursty(name):
    trace = datasets.stand_in(name, 5000)
    assert (trace[0] if isinstance(trace, list) else trace).attrs["synthetic"]
    assert whole(trace).equals(whole(datasets.stand_in(name, 5000)))
    assert not whole(trace).equals(whole(datasets.stand_in(name, 5000, rng=1)))
    ranks = whole(trace).iloc[:, 0].rank().reset_index(drop=True)
    assert ranks.autocorr() > 2 / np.sqrt(len(ranks))


@pytest.mark.parametrize("name", TRACES)
def test_a_stand_in_has_the_real_shape(name):
    if datasets.locate(name) is None:
        pytest.skip(f"{name} is absent")
    real, synthetic = whole(datasets.load(name, 1000)), whole(datasets.stand_in(name, 1000))
    assert real.shape == synthetic.shape
    assert real.dtypes.astype(str).to_dict() == synthetic.dtypes.astype(str).to_dict()


def test_two_copies_of_bellcore_agree_to_the_last_bit(real_file):
    head = gzip.decompress(real_file("BC-pAug89-head.TL.gz").read_bytes())
    download = datasets.info("bc-paug89").download
    assert hashlib.sha256(head[: download.checked_bytes]).hexdigest() == download.sha256
    gaps = np.loadtxt(real_file("BC-pAug89-gaps.txt.gz"), max_rows=100_000)
    assert (datasets.load("bc-paug89", rows=100_001)["interarrival"] == gaps).all()
