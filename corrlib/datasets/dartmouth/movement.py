"""The movement set: a file per wireless card, a line ``seconds<TAB>access point`` per move."""

import re
import tarfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from corrlib._types import Ints
from corrlib.errors import CorrlibError
from corrlib.traces.source import MAX_BYTES, quoted

SYNTHETIC_LABEL = "SYNTHETIC.txt"
"""A file of this name among the movement files marks what is read from them as synthetic."""

OFF = -1
LAST_SECOND = 2**33

_LINE = re.compile(rb"^[ \t]*(\d{1,10})[ \t]+(\S+)[ \t\r]*$", re.MULTILINE)
_FILLED_LINE = re.compile(rb"^[ \t\r]*\S", re.MULTILINE)
_ACCESS_POINT = re.compile(r"(?<=.)AP\d+$")
_ADDRESS = re.compile(r"[0-9a-f]{2}([:.-]?[0-9a-f]{2}){5}", re.IGNORECASE)
_BESIDE = re.compile(r"\..*|readme.*|licen[sc]e.*|aplocations.*", re.IGNORECASE)


@dataclass(frozen=True)
class Movement:
    """Every line of every card, by card and then by time. ``building`` is `OFF` or an index."""

    users: list[str]
    buildings: list[str]
    user: Ints
    time: Ints
    building: Ints
    synthetic: bool


def user_name(text: str) -> str:
    """One spelling for a hardware address, however its digits are grouped; other names stay."""
    text = text.strip()
    return re.sub(r"[:.-]", "", text).lower() if _ADDRESS.fullmatch(text) else text


def read_movement(path: Path) -> Movement:
    """Read a folder of movement files, a tar archive of them, or a single one."""
    users: dict[str, int] = {}
    buildings: dict[str, int] = {}
    parts, synthetic = [], False
    for name, content in _files(path):
        file = PurePosixPath(name)
        synthetic |= file.name == SYNTHETIC_LABEL
        if file.name == SYNTHETIC_LABEL or _BESIDE.fullmatch(file.name):
            continue
        times, points = _lines(content, f"{path}: {name}" if name != path.name else str(path))
        codes, seen = pd.factorize(points)
        places = [_building(point.decode(errors="replace"), buildings) for point in seen]
        card = user_name(file.name.removesuffix(".mv").removesuffix(".txt"))
        user = np.full(len(times), users.setdefault(card, len(users)))
        parts.append(np.array([user, times, np.array(places, dtype=np.int64)[codes]]))
    if not buildings:
        raise CorrlibError(f"{path} holds no movement; name the folder of the cards' .mv files")
    user, time, building = np.hstack(parts)
    names = sorted(users)
    user = np.argsort([users[name] for name in names])[user]
    order = np.lexsort([time, user])
    return Movement(names, list(buildings), user[order], time[order], building[order], synthetic)


def _building(point: str, known: dict[str, int]) -> int:
    return OFF if point == "OFF" else known.setdefault(_ACCESS_POINT.sub("", point), len(known))


def _lines(content: bytes, where: str) -> tuple[Ints, np.ndarray]:
    content = content.removeprefix(b"\xef\xbb\xbf")
    found = np.array(_LINE.findall(content), dtype=object).reshape(-1, 2)
    times = found[:, 0].astype(np.int64)
    if len(found) < len(_FILLED_LINE.findall(content)) or (times >= LAST_SECOND).any():
        for number, line in enumerate(content.split(b"\n"), 1):
            match = _LINE.fullmatch(line)
            if line.strip() and not (match and int(match[1]) < LAST_SECOND):
                raise CorrlibError(
                    f"{where}: line {number} is {quoted(line.decode(errors='replace'))}, not "
                    "whole seconds since 1970 and an access point; mend it, or move the file away"
                )
    return times, found[:, 1]


def _files(path: Path) -> Iterator[tuple[str, bytes]]:
    """An archive is read as a stream, and nothing of it is written to disk."""
    try:
        if path.is_dir():
            files = sorted(file for file in path.rglob("*") if file.is_file())
            cards = [file for file in files if file.suffix == ".mv"]
            labels = [file for file in files if file.name == SYNTHETIC_LABEL]
            for file in cards + labels if cards else files:
                yield file.relative_to(path).as_posix(), file.read_bytes()
        elif tarfile.is_tarfile(path):
            with tarfile.open(path) as archive:
                total = 0
                for member in archive:
                    total += member.size
                    if total > 2 * MAX_BYTES:
                        raise CorrlibError(f"{path} unpacks to over 4 GiB; give a part of it")
                    if member.isfile() and (handle := archive.extractfile(member)):
                        yield member.name, handle.read()
        else:
            yield path.name, path.read_bytes()
    except FileNotFoundError:
        raise CorrlibError(f"there is no {path}; name the folder of the movement files") from None
    except (OSError, EOFError, tarfile.TarError, zlib.error) as error:
        raise CorrlibError(f"{path} cannot be read ({error}); copy it again") from error
