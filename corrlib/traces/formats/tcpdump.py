"""The text that tcpdump prints for a capture."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corrlib.traces.formats.lines import matching
from corrlib.traces.formats.logs import Log, extract
from corrlib.traces.formats.source import Source
from corrlib.traces.options import GAPS, Reading

_TIME = r"^(?: *\d+  )? ?(?P<time>(?:\d{4}-\d\d-\d\d )?\d\d:\d\d:\d\d\.\d+|\d+\.\d{6,9}) "
_PACKET = (
    _TIME
    + r"(?:\S+ +(?:In|Out|[BMP]) +)?(?:IP6? |ARP, |arp |\S+ (?:\(oui \w+\) )?> [^\s:]\S*.*[:,] )"
)
# Where the length stands, by the options and the protocol. The first that a line has counts.
_LENGTHS = (
    r"\blength:? (?P<size>\d+)",
    r": (?i:tcp|udp) (?P<size>\d+)",
    r"\d\((?P<size>\d+)\) ",
    r" \((?P<size>\d+)\)(?: \(DF\))?\s*$",
)


def read_tcpdump(lines: pa.Array, reading: Reading) -> Source | None:
    """The columns ``time`` and ``size``; None if the lines are not tcpdump's."""
    head = lines[:400].filter(~matching(lines[:400], r"^(\s\s+\D|\t|\s*$|\s+0x|\s{4})"))
    if 2 * matching(head, _PACKET).sum() < max(len(head), 2):
        return None
    source = extract(lines, Log("tcpdump's text", _TIME, ("size",)), reading, continued=True)
    packets = lines.take(np.asarray(source.numbers) - 1)
    found = [pc.extract_regex(packets, pattern).flatten()[0] for pattern in _LENGTHS]
    bare = pc.if_else(matching(packets, r": (Flags|[.SFPR]+ )"), "0", "").cast(packets.type)
    source.names.append("size")
    source.columns.append(pc.coalesce(*found, bare))
    source.units = {"size": "bytes"}
    reading.note(
        "the size is the first length in each line: the frame's with tcpdump -e, the IP packet's "
        "with -v, and otherwise the payload's"
    )
    times = source.columns[0][:1000].to_pylist()
    if times[0].strip("0:.") == "" and times != sorted(times, key=lambda t: (len(t), t)):
        reading.note("the times are those since the previous packet, as tcpdump -ttt prints them")
        source.names[0], source.time, source.default = GAPS, None, (GAPS, "size")
        source.keep(np.arange(len(packets)) > 0)
    return source
