"""From bytes in any encoding to lines of UTF-8."""

import codecs
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrlib.errors import CorrlibError
from corrlib.traces.formats.source import check_size
from corrlib.traces.options import Reading
from corrlib.traces.wording import option

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an xls or encrypted workbook; save it as plain xlsx or CSV",
    rb"(?i)\s*<(\?xml|!doctype|html)": "a web page, or XML other than XES; save the table as CSV",
}


def as_utf8(content: bytes, reading: Reading) -> bytes:
    """The text of a file, with no byte-order mark."""
    for mark, what in _OTHER_FORMATS.items():
        if re.match(mark, content[:100]):
            raise CorrlibError(f"it is {what}")
    return _recoded(content, reading).removeprefix(codecs.BOM_UTF8)


def split_lines(text: bytes) -> pa.Array:
    """Every line with its line feed, as one array over the same bytes."""
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (place := text.find(b"\0")) >= 0:
        line = text.count(b"\n", 0, place) + 1
        raise CorrlibError(f"line {line} has a zero byte, so it is damaged; remove that line")
    if not text.endswith(b"\n"):
        text += b"\n"
    check_size(max(text.count(b"\n") - 1, 1), 1)
    return _strings(text, np.flatnonzero(np.frombuffer(text, np.uint8) == 10) + 1)


def matching(lines: pa.Array, pattern: str) -> np.ndarray:
    """Which lines match."""
    return pc.match_substring_regex(lines, pattern).to_numpy(zero_copy_only=False)


def joined(lines: pa.Array) -> pa.Buffer:
    """The bytes of consecutive large strings, without a copy."""
    _, offsets, data = lines.buffers()
    start, stop = np.frombuffer(offsets, np.int64)[[lines.offset, lines.offset + len(lines)]]
    return data.slice(start, stop - start)


def _strings(text: bytes, ends: np.ndarray) -> pa.Array:
    offsets = pa.py_buffer(np.concatenate([[0], ends], dtype=np.int64))
    return pa.LargeStringArray.from_buffers(len(ends), offsets, pa.py_buffer(text))


def _recoded(content: bytes, reading: Reading) -> bytes:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = reading.encoding or marked or _unmarked(content, reading)
    if encoding is None:
        return content
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)].decode(encoding, "ignore")
        line = before.count("\n") + 1
        raise CorrlibError(
            f"line {line} is not valid {encoding}; mend it, or give {option('encoding')}"
        ) from None
    reading.format.append(f"encoding {encoding}")
    return text.encode(errors="replace")


def _unmarked(content: bytes, reading: Reading) -> str | None:
    """The encoding of a file with no byte-order mark; None for UTF-8."""
    head = content[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise CorrlibError(
            "it is not text, xlsx, Parquet, pcap or pcapng; save the trace as one of those"
        )
    try:
        _strings(content, np.array([len(content)])).validate(full=True)
    except pa.ArrowInvalid:
        text = content[: 1 << 20].decode(errors="replace")
        if len(re.findall("[^\0-\x7f\ufffd]", text)) > 2 * text.count("\ufffd") + 1:
            return "utf-8"  # with a stray byte, which decoding will point out
        encoding = _code_page(content)
        reading.warn(
            f"the text is not UTF-8 and was read as {encoding}; if names or labels look wrong, "
            f"give {option('encoding')}"
        )
        return encoding
    return None


def _code_page(content: bytes) -> str:
    """Statistics cannot tell code pages apart by a few accents, so those count as Western."""
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = dict.fromkeys(content[start : start + (1 << 20)].splitlines()[:-1] or [content[start:]])
    sample = b"\n".join(line for line in lines if not line.isascii())
    candidates = ["cp1252", "latin-1"]
    if re.search(rb"[\x80-\xff]{3}|([\x80-\xff][\x40-\xff]){3}", sample):
        from charset_normalizer import from_bytes

        common = ["cp1251", "cp932", "gb18030", "big5", "cp949", "cp1253", "cp1255", "cp1256"]
        if not re.search(rb"[\x80-\xff]{4}", sample):  # no Latin word is all accents
            common += ["cp1252", "cp1250"]
        words = b" ".join(dict.fromkeys(re.findall(rb"[\x40-\xff]+", sample)))
        candidates[:0] = [match.encoding for match in from_bytes(words, cp_isolation=common)]
    for encoding in candidates:
        try:
            content.decode(encoding)
        except UnicodeError:
            continue
        break
    return encoding
