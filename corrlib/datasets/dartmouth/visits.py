"""From movement and traffic to sequences of visits (Kriege and Buchholz 2016, section 4)."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from corrlib._checks import whole_number
from corrlib._types import Floats
from corrlib.datasets.dartmouth.movement import LAST_SECOND, OFF, Movement, read_movement
from corrlib.errors import CorrlibError


def read_dartmouth(
    movement: str | os.PathLike[str],
    traffic: Any,
    *,
    min_entries: int = 100,
    buildings: int | None = 14,
    split_at_off: bool = False,
) -> list[pd.DataFrame]:
    """Rows (dwell, location, traffic): seconds at an access point, its building, and the bytes.

    ``movement`` is the folder, or tar archive, of one file per card. ``traffic`` is a capture or a
    table of user, time and bytes; a folder or list of those; or a DataFrame. An entry lasts until
    the card's next line. Each run of at least ``min_entries`` entries that all have traffic, and
    lie in the ``buildings`` busiest buildings (None for all), is one sequence. Time spent ``OFF``
    is skipped, and ends a run only with ``split_at_off``.

    The format follows descriptions of the data set. This reader has not met the real files.
    """
    min_entries = whole_number("min_entries", min_entries, 1)
    buildings = None if buildings is None else whole_number("buildings", buildings, 1)
    lines = read_movement(Path(os.path.expanduser(movement)))
    amount, seen = _traffic_by_line(lines, traffic)

    # A card's last line has no end, and a line that lasts no time is no stay.
    dwell = np.where(np.diff(lines.user, append=-1) == 0, np.diff(lines.time, append=0), 0)
    entries = np.flatnonzero((dwell > 0) & ((lines.building != OFF) | split_at_off))
    usable = entries[seen[entries] & (lines.building[entries] != OFF)]
    if not len(usable):
        raise CorrlibError(
            "no traffic falls within any stay; check that the traffic names its users as the "
            f"movement files do, such as {lines.users[0]!r}, and counts seconds since 1970"
        )
    counts = np.bincount(lines.building[usable])
    busiest = sorted(np.flatnonzero(counts), key=lambda k: (-counts[k], lines.buildings[k]))
    kept = np.isin(entries, usable[np.isin(lines.building[usable], busiest[:buildings])])
    run = np.cumsum(~kept | (np.diff(lines.user[entries], prepend=-1) != 0))[kept]
    lengths = np.bincount(run)
    if lengths.max() < min_entries:
        raise CorrlibError(
            f"the longest run of entries with traffic has {lengths.max():,}, and min_entries is "
            f"{min_entries:,}; lower it, or give more traffic"
        )
    rows = entries[kept][lengths[run] >= min_entries]
    whole = pd.DataFrame(
        {
            "dwell": dwell[rows].astype(np.float64),
            "location": pd.Categorical(np.array(lines.buildings)[lines.building[rows]]),
            "traffic": amount[rows],
        }
    )
    record = (
        f"Read {len(entries):,} entries of {len(lines.users):,} cards"
        f"{' of a synthetic campus' if lines.synthetic else ''}; {len(usable):,} have traffic.",
        f"Kept {len(rows):,} in {(lengths >= min_entries).sum():,} runs of at least "
        f"{min_entries:,}, in {whole['location'].nunique():,} buildings.",
    )
    sequences, start = [], 0
    for length in lengths[lengths >= min_entries]:
        sequence = whole.iloc[start : start + length].reset_index(drop=True)
        sequence.attrs.update(reading=record, synthetic=lines.synthetic)
        sequences.append(sequence)
        start += length
    return sequences


def _traffic_by_line(lines: Movement, traffic: Any) -> tuple[Floats, np.ndarray]:
    """The bytes from each line of movement until the card's next, and whether any were recorded."""
    from corrlib.datasets.dartmouth.traffic import read_traffic

    keys = lines.user * LAST_SECOND + lines.time
    amount, seen = np.zeros(len(keys)), np.zeros(len(keys), dtype=bool)
    for user, seconds, sizes in read_traffic(traffic, {u: i for i, u in enumerate(lines.users)}):
        moment = np.clip(seconds, -1, LAST_SECOND - 1) // 1
        line = np.searchsorted(keys, user * LAST_SECOND + moment.astype(np.int64), side="right") - 1
        own = (line >= 0) & (lines.user[line] == user)
        np.add.at(amount, line[own], sizes[own])
        seen[line[own]] = True
    return amount, seen
