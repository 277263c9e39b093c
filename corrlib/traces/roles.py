"""Deciding what each column is for: the time, the group, something to model, or nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from corrlib._types import Ints
from corrlib._vocabulary import WHO_OR_WHERE, mentions, time_rank
from corrlib.errors import CorrlibError
from corrlib.traces import clock
from corrlib.traces.fields import MAX_LABELS, Field
from corrlib.traces.source import Reading, Source, listed, option, quoted
from corrlib.traces.spans import run_time

GAPS = "interarrival"
_MOST_NAMES = 50  # a few users or paths are classes of work; more only identify


@dataclass
class Roles:
    """``kept`` has the columns of the result in order; ``time``, if any, is among them."""

    kept: list[Field]
    time: Field | None
    group: Field | None
    groups: Ints | None


def assign_roles(fields: list[Field], source: Source, reading: Reading) -> Roles:
    """Follow the options where there are any, and the file where there are none."""
    group = None if reading.group is None else _find(reading.group, fields)
    groups = None if group is None else group.encoded.indices.to_numpy().astype(np.int64)
    rest = [field for field in fields if field is not group]
    told, stamps = _timestamps(rest, groups, source, reading)
    if not any(source.names):
        _name_headerless(rest, stamps, reading)
    if span := run_time(rest, stamps, reading):
        fields, rest = [*fields, span], [*rest, span]
        stamps += [field for field in span.ends if field not in stamps]
    own_gaps = next((f for f in rest if f.name == GAPS and f not in stamps), None)
    if reading.columns is None:
        time = told or (clock.choose(stamps) if stamps and not own_gaps else None)
        others = [field for field in rest if field is not time]
        kept = _modelled(others, stamps, time, groups, source, reading)
        if time is None and not stamps:
            _note_no_time(kept, reading)
        return Roles([time, *kept] if time else kept, time, group, groups)

    names = _asked(reading.columns, fields)
    wants_gaps = GAPS in names and bool(stamps) and bool(told or not own_gaps)
    asked = [None if wants_gaps and name == GAPS else _find(name, fields) for name in names]
    chosen = [field for field in stamps if field in asked]
    time = told or (clock.choose(chosen or stamps) if chosen or wants_gaps else None)
    kept = list(dict.fromkeys(field or time or fields[0] for field in asked))
    if time and time not in kept:
        kept.insert(0, time)
    for field in kept:
        if field is not time and (field.kind in ("date", "empty") or (time and field is own_gaps)):
            what = "has no values" if field.kind == "empty" else "holds times beside the arrivals"
            raise CorrlibError(f"{field} {what}; leave it out of {option('columns')}")
    if left := [field.name for field in rest if field not in kept]:
        reading.note(f"left out, as asked: {listed(left)}")
    return Roles(kept, time, group, groups)


def _timestamps(
    fields: list[Field], groups: Ints | None, source: Source, reading: Reading
) -> tuple[Field | None, list[Field]]:
    """The time that the user named, and all the columns that could be it."""
    names = [field.name for field in fields]
    if reading.time is False or (reading.time in ("none", "None") and reading.time not in names):
        return None, []
    if reading.time is not None:
        told = _find(reading.time, fields)
        return told, [f for f in fields if f is told or clock.is_time(f, groups, sort=False)]
    if source.time:
        return None, [field for field in fields if field.name == source.time]
    return None, clock.timestamps(fields, groups, reading)


def _find(name: Any, fields: list[Field]) -> Field:
    for spelling in (str, lambda text: text.strip().casefold()):
        found = [f for f in fields if spelling(str(name)) in map(spelling, f.aliases)]
        if len(found) == 1:
            return found[0]
    names = listed([field.name for field in fields])
    raise CorrlibError(f"there is no column {quoted(name)}; choose among {names}")


def _asked(columns: Any, fields: list[Field]) -> list[str]:
    """The names in ``columns``, split at commas unless a column is called just that."""
    known = {alias for field in fields for alias in field.aliases}
    given = map(str, [columns] if isinstance(columns, str) or np.isscalar(columns) else columns)
    names = [n for text in given for n in ([text] if text in known else text.split(","))]
    if not any(names):
        raise CorrlibError(f"no column was asked for; name some with {option('columns')}")
    return [name.strip() for name in names if name]


def _name_headerless(fields: list[Field], stamps: list[Field], reading: Reading) -> None:
    """Alone, positive numbers are gaps. After times or fractional gaps, whole ones are sizes."""
    others = [field for field in fields if field not in stamps]
    if len(fields) > 2 or any(f.kind != "number" or (f.values < 0).any() for f in others):
        return
    whole = tuple(not (field.values % 1 > 0).any() for field in others)
    if stamps:
        names = ["size"] if whole == (True,) else []
    else:
        names = [GAPS] if len(others) == 1 else [GAPS, "size"] if whole == (False, True) else []
    for field, name in zip(others, names, strict=False):
        field.name = name
        field.aliases.append(name)
        reading.note(
            f"the unnamed column {quoted(field.aliases[0])} is called {quoted(name)}; "
            "to name it otherwise, add a header line"
        )


def _modelled(
    fields: list[Field],
    stamps: list[Field],
    time: Field | None,
    groups: Ints | None,
    source: Source,
    reading: Reading,
) -> list[Field]:
    kept = []
    left: dict[str, list[str]] = {}
    for field in fields:
        if source.default is not None:
            why = None if field.name in source.default else "by default"
        elif field in stamps or field.kind == "date" or (time and field.name == GAPS):
            why = "as further times"
        else:
            why = _unfit(field, groups, source, alone=len(fields) == 1 and not time)
        if why and field.kind == "text" and field.meaning == "measure" and not source.default:
            reading.warn(f"{field} has text such as {field.cell(0)}, and is not modelled")
        if why:
            left.setdefault(why, []).append(field.name)
        else:
            kept.append(field)
    reasons = [f"{why}: {listed(names)}" for why, names in left.items()]
    if not kept and time is None:
        raise CorrlibError(
            f"no column is left to model (left out {'; '.join(reasons) or 'as the group'}); "
            f"name some with {option('columns')}, or check {option('separator')}"
        )
    for reason in reasons:
        reading.note(f"left out {reason}")
    return kept


def _unfit(field: Field, groups: Ints | None, source: Source, alone: bool) -> str | None:
    """Why a column is not modelled unless it is asked for."""
    if field.kind == "empty":
        return "for having no values"
    fractional = field.kind == "number" and bool((field.values % 1 > 0).any())
    if field.kind == "address" or (field.meaning == "identifier" and not fractional):
        return "as identifiers"
    names_someone = (field.kind == "text" or field.is_codes) and mentions(field.name, WHO_OR_WHERE)
    if names_someone and len(field.encoded.dictionary) > _MOST_NAMES:
        return "as identifiers"
    if field.kind == "text":
        if not field.is_labels:
            return "as free text or identifiers"
        return "for having one label only" if len(field.encoded.dictionary) == 1 else None
    if field.is_codes:
        many = len(field.encoded.dictionary) > min(MAX_LABELS, max(len(field.cells) / 2, 10))
        return "as identifiers" if many else None
    if alone or field.meaning == "measure" or field.kind != "number":
        return None
    index = not field.is_named and any(source.names) and field is field.others[0]
    if clock.counts_rows(field, groups) or (index and not fractional):
        return "for numbering the rows"
    if clock.only_rises(field):
        return "for only rising (give --group if it numbers sequences, --time if it is a time)"
    return None


def _note_no_time(kept: list[Field], reading: Reading) -> None:
    for field in kept:
        if field.meaning == "time" and not time_rank(field.name) and reading.time is None:
            reading.warn(
                f"{field} goes up and down, so it is modelled as it is; if it holds timestamps, "
                f"give {option('sort', True)}, and if not, {option('time', 'none')}"
            )
    reading.note("no column is taken for timestamps; the rows are in the file's order")
