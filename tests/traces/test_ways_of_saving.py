"""Each way of saving gives the clean file's result, with timestamps and with plain numbers."""

import bz2
import csv
import gzip
import io
import lzma
import tarfile
import zipfile

import ncompress
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from corrlib.errors import CorrlibError
from corrlib.traces import how_read


def text(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def with_line(frame, place, line, **options):
    lines = text(frame, **options).splitlines()
    lines.insert(place, line)
    return "\n".join(lines)


def spaced(frame, between=" "):
    return text(frame).replace(",", between)


def zipped(frame):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/trace.csv", text(frame))
        archive.writestr("__MACOSX/folder/._trace.csv", b"\0\5")
        archive.writestr("README.txt", "About the trace")
    return buffer.getvalue()


def tarred(frame):
    buffer, content = io.BytesIO(), text(frame).encode()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        entry = tarfile.TarInfo("trace.csv")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def xlsx(frame, **options):
    buffer = io.BytesIO()
    frame.to_excel(buffer, index=False, engine="openpyxl", **options)
    return buffer.getvalue()


def grouped(frame, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    spelt = {name: frame[name].map("{:,}".format).str.translate(marks) for name in frame[:0]
             if name != "time"}  # fmt: skip
    return frame.assign(**spelt)


WAYS = {
    "commas": text,
    "semicolons": lambda f: text(f, sep=";"),
    "tabs": lambda f: text(f, sep="\t"),
    "bars": lambda f: text(f, sep="|"),
    "spaces": spaced,
    "several spaces": lambda f: spaced(f, "    "),
    "spaces and tabs": lambda f: spaced(f, " \t "),
    "aligned": lambda f: f.to_string(index=False),
    "quoted with spaces": lambda f: text(f, sep=" "),
    "space after comma": lambda f: spaced(f, ", "),
    "all quoted": lambda f: text(f, quoting=csv.QUOTE_ALL),
    "quotes after spaces": lambda f: text(f, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "decimal commas": lambda f: text(f, sep=";", decimal=","),
    "decimal commas and tabs": lambda f: text(f, sep="\t", decimal=","),
    "decimal commas and spaces": lambda f: text(f, sep=" ", decimal=","),
    "decimal commas in quotes": lambda f: text(f, decimal=","),
    "thousands commas": lambda f: text(grouped(f, ",", ".")),
    "thousands points": lambda f: text(grouped(f, ".", ","), sep=";"),
    "thousands spaces": lambda f: text(grouped(f, "\u202f", ","), sep=";"),
    "exponents": lambda f: text(f.astype({"size": float}), float_format="%.8E"),
    "windows": lambda f: text(f, lineterminator="\r\n"),
    "old mac": lambda f: text(f, lineterminator="\r"),
    **{
        name: lambda f, name=name: text(f).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "title": lambda f: "Trace of Monday, 3 March\n\n" + text(f),
    "padded title": lambda f: "Report,,\n,,\n" + text(f),
    "title over spaces": lambda f: "My trace\n" + spaced(f),
    "details": lambda f: "Exported,2024-01-31\nRows,60\n\n" + text(f),
    "comments": lambda f: "# source; a, b\n% more\n" + with_line(f, 9, "# paused here"),
    "commented header": lambda f: "# " + spaced(f),
    "separator line": lambda f: "sep=;\n" + text(f, sep=";"),
    "units": lambda f: with_line(f, 1, ",".join(["-", "bytes", "[kg]"][-f.shape[1] :])),
    "empty rows": lambda f: with_line(f, 5, "\n,,\n  ") + "\n\n,,\n",
    "repeated header": lambda f: text(f[:30]) + text(f[30:]),
    "trailing separator": lambda f: text(f).replace("\n", ",\n"),
    "trailing separator on rows": lambda f: (
        text(f[:0]) + text(f, header=False).replace("\n", ",\n")
    ),
    "row numbers": lambda f: text(f, index=True),
    "row numbers of R": lambda f: text(f, index=True, index_label=False),
    "markdown": lambda f: "```\n" + with_line(f, 1, "---|---|---", sep="|") + "\n```",
    "notes over two lines": lambda f: text(
        f.assign(note=[f'seen "{i}",\n\n# twice' for i in range(len(f))])
    ),
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "bzip2": lambda f: bz2.compress(text(f).encode()),
    "xz": lambda f: lzma.compress(text(f).encode()),
    "zstd": lambda f: pa.compress(text(f).encode(), "zstd", asbytes=True),
    "compress": lambda f: ncompress.compress(text(f).encode()),
    "zip": zipped,
    "tar": tarred,
    "xlsx": xlsx,
    "xlsx with a margin": lambda f: xlsx(f, startrow=3, startcol=2),
    "parquet": lambda f: f.to_parquet(),
}


@pytest.fixture(params=["dates", "epoch", "plain"])
def saved_and_clean(request, events, clean):
    if request.param == "plain":
        return events[["size", "weight"]], events[["size", "weight"]]
    if request.param == "dates":
        return events.assign(time=pd.to_datetime(events["time"], unit="ms")), clean
    return events, clean


@pytest.mark.parametrize("way", WAYS)
def test_same_result(read, saved_and_clean, way):
    saved, clean = saved_and_clean
    assert_frame_equal(read(WAYS[way](saved)), clean, check_exact=True)


@pytest.mark.parametrize(
    "options", [{}, {"sep": " "}, {"sep": "\t"}, {"sep": ";", "decimal": ","}], ids=str
)
@pytest.mark.parametrize("title", ["", "# Bellcore trace\n", "Measured at the lab last year\n"])
def test_no_header(read, saved_and_clean, options, title):
    saved, clean = saved_and_clean
    trace = read(title + text(saved, header=False, **options))
    assert_frame_equal(trace.set_axis(clean.columns, axis=1), clean, check_exact=True)
    assert set(trace.columns) <= {"interarrival", "x1", "x2", "x3"}


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("decimal", ".,")
def test_one_column(read, events, header, decimal):
    trace = read(text(events[["weight"]], header=header, sep=";", decimal=decimal))
    assert trace.to_dict("list") == {"weight" if header else "interarrival": [*events["weight"]]}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Größe (µm)"),
        ("cp1251", "размер пакета"),
        ("cp932", "パケットの大きさ"),
        ("gb18030", "数据包的大小"),
    ],
)
def test_code_pages(read, events, encoding, name):
    saved = events[["size", "weight"]].rename(columns={"size": name})
    content = text(saved).encode(encoding)
    with pytest.warns(match="not UTF-8.*--encoding"):
        guessed = read(content)
    assert (guessed.to_numpy() == saved.to_numpy()).all()
    assert encoding not in ("cp1252", "cp1251") or name in guessed
    assert_frame_equal(read(content, encoding=encoding), saved)


@pytest.mark.parametrize("last", ["Total,1,2", "(60 rows)"])
def test_a_total_is_left_out_with_a_warning(read, events, clean, last):
    with pytest.warns(match="left out line 62"):
        assert_frame_equal(read(text(events) + last), clean)


def test_what_was_skipped_is_told(read):
    told = "\n".join(how_read(read("Title\na;b\n1,5;2\n\n# pause\n0,5;4\n")))
    for fact in ("2 rows", "semicolons", "decimal commas", "'Title'", "empty row (line 4", "pause"):
        assert fact in told


def test_a_row_that_starts_like_a_comment_is_pointed_out(read):
    with pytest.warns(match="line 3 starts like a comment"):
        assert len(read("room,size\na,1\n#b,2\na,5\n")) == 2


@pytest.mark.parametrize(
    ("content", "option", "settled"),
    [
        ("4,3\n1,5\n2,8\n", {"decimal": "comma"}, [[4.3], [1.5], [2.8]]),
        ("4,3\n1,5\n2,8\n", {"separator": "comma"}, [[4, 3], [1, 5], [2, 8]]),
        ('a,b\n"1,313",2\n374,3\n', {"decimal": "point"}, [[1313, 2], [374, 3]]),
        ("a;b\n1.313;2\n374;3\n", {"decimal": "comma"}, [[1313, 2], [374, 3]]),
        ("a;b\n1.313;2\n374;3\n", {"decimal": "point"}, [[1.313, 2], [374, 3]]),
    ],
)
def test_an_ambiguous_number_names_its_option(read, content, option, settled):
    with pytest.raises(CorrlibError, match=f"line .*--{next(iter(option))}"):
        read(content)
    assert read(content, **option).to_numpy().tolist() == settled


def test_a_late_cell_decides_the_mark(read):
    trace = read("a;b\n" + "".join(f"{i % 7};{i % 5}\n" for i in range(5000)) + "2,5;1\n3;1\n")
    assert trace["a"].iloc[-2] == 2.5
    with pytest.raises(CorrlibError, match=r"'1.250' in line 5002.*--decimal"):
        read("a;b\n" + "7;1\n" * 5000 + "1.250;1\n3;1\n")


def test_header_line_overrides(read):
    content = "7,8\n100,200\n1,52\n3,45\n"
    assert read(content, header_line=2).to_dict("list") == {"100": [1, 3], "200": [52, 45]}
    assert len(read("a\nb\nb\nb\n", header_line=0)) == len(read("a\nb\na\nb\n")) == 4
