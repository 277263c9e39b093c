"""Which format a file is in. Its content decides, not its name."""

from pathlib import Path

from corrlib.traces.formats import (
    captures,
    clean,
    delimited,
    json,
    logs,
    pairs,
    parquet,
    slurm,
    swf,
    tcpdump,
    w3c,
    xes,
    xlsx,
)
from corrlib.traces.formats.lines import as_utf8, split_lines
from corrlib.traces.formats.source import Source
from corrlib.traces.formats.unpack import Content, check_bytes, release, unpack
from corrlib.traces.options import Reading


def read_source(path: Path, reading: Reading) -> Source:
    """The table of a file, or of a folder of Parquet files."""
    if path.is_dir():
        return parquet.read_folder(path, reading)
    content, reading.format, name = unpack(path)
    return read_content(content, name, reading)


def read_content(content: Content, name: str, reading: Reading) -> Source:
    """The table in a file's unpacked bytes."""
    if captures.is_capture(content):
        return captures.read_capture(content, reading)
    check_bytes(len(content))
    if parquet.is_parquet(content):
        return parquet.read_parquet(content, reading)
    if content[:4] == b"PK\x03\x04":
        return xlsx.read_xlsx(content, reading)
    if xes.is_xes(content):
        return xes.read_xes(content, reading)
    source = clean.read_clean(content, reading)
    if source is None:
        text = as_utf8(content[:], reading)
        release(content)
        source = json.read_json(text, reading) or _read_lines(text, name, reading)
    return slurm.without_job_steps(source, reading)


def _read_lines(text: bytes, name: str, reading: Reading) -> Source:
    lines = split_lines(text)
    if swf.is_swf(lines, name):
        return swf.read_swf(lines, reading)
    told = reading.separator is not None or reading.header_line is not None
    for read in (
        () if told else (w3c.read_w3c, tcpdump.read_tcpdump, pairs.read_pairs, logs.read_log)
    ):
        if source := read(lines, reading):
            return source
    return delimited.read_delimited(lines, reading)
