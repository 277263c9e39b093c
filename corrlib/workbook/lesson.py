"""What every notebook of the workbook is written with."""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from corrlib import datasets
from corrlib._files import atomic_write
from corrlib.errors import CorrlibError
from corrlib.workbook import display, records
from corrlib.workbook.claims import Comparison, compare, for_entry, matched
from corrlib.workbook.records import Claim

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Lesson:
    """A notebook's data, figures and claims. Creating one applies the plot style.

    A verdict is always computed. It is "stand-in" once the notebook has taken synthetic rows in
    place of a trace, "other data" for a trace that is not the paper's, and otherwise "reproduced"
    or "differs". A difference without a reason is flagged as unexplained.
    """

    def __init__(self, name: str, *, paper: str = "") -> None:
        from corrlib.plots import use_style

        self._name, self._paper = _file_name(name), paper
        self._claims: dict[tuple[str, str], Claim] = {}  # running a cell again replaces its rows
        self._stand_ins: dict[str, str] = {}
        use_style()

    def data(self, name: str, *, rows: int | None = None) -> Any:
        """The data set, or where it is absent a seeded synthetic stand-in under a banner."""
        if datasets.locate(name) is not None:
            return datasets.load(name, rows=rows)
        trace = datasets.stand_in(name, rows)
        self._announce(name, datasets.info(name).remedy, absent=name)
        return trace

    def stand_in(self, name: str, *, remedy: str) -> None:
        """Say that from here on the notebook's own synthetic rows stand in for trace ``name``."""
        self._announce(name, remedy)

    def figure(self, figure: "Figure", name: str, *, uses_data: bool = True) -> None:
        """Show a figure, and save it in the folder that ``CORRLIB_FIGURES`` names, if any.

        After a stand-in the figure is labelled as synthetic, unless it does not use the data.
        """
        label = None
        if uses_data and self._stand_ins:
            text = f"Synthetic stand-in, not {' or '.join(self._stand_ins)}"
            style = {"color": "#B34700", "weight": "bold", "parse_math": False}
            label = figure.text(0.5, 1.01, text, ha="center", va="bottom", fontdict=style)
        picture = display.png(figure)
        if label is not None:
            label.remove()
        if "matplotlib.pyplot" in sys.modules:  # or the notebook would show it a second time
            sys.modules["matplotlib.pyplot"].close(figure)
        file = f"{self._name}_{_file_name(name)}.png"
        if folder := os.environ.get(records.FIGURES_VARIABLE):
            with atomic_write(Path(folder, file), "wb") as handle:
                handle.write(picture)
        display.picture(picture, name.replace("_", " ")).show()

    def claim(
        self,
        what: str,
        *,
        paper: float | str | None = None,
        ours: Any = None,
        holds: bool | None = None,
        tolerance: float | None = None,
        paper_runs: float = 1,
        decimals: int | None = None,
        reason: str = "",
        other_data: bool = False,
        uses_data: bool = True,
    ) -> None:
        """Record a figure or a statement of the paper beside ours, for the scorecard.

        |mean(ours) - paper| <= t * s * sqrt(1/k + 1/n), for n replications ``ours`` of the paper's
        experiment with standard deviation s, Student's two-sided 99% point t, and a paper's figure
        that is the mean of k = ``paper_runs`` runs (``math.inf`` if it is exact).

        One number ``ours`` needs a ``tolerance``. ``decimals``, the places that the paper prints,
        adds half a unit of the last, and can serve alone. A statement takes ``holds``, and
        ``paper`` and ``ours`` are then only shown. ``reason`` is shown unless it is reproduced.
        """
        if holds is None:
            numbers = (paper, ours, tolerance, paper_runs, decimals)
            found = compare(what, *numbers, judged=not other_data)
        elif isinstance(holds, bool | np.bool_):
            outcome = "holds" if holds else "does not hold"
            seen = outcome if ours is None else f"{outcome}: {_text(ours)}"
            stated = "stated" if paper is None else _text(paper)
            found = Comparison(bool(holds), stated, seen, "")
        else:
            raise CorrlibError(f"{what}: holds must be True or False, not {type(holds).__name__}")
        self._record(what, "", found, reason, other_data, uses_data)

    def claims(
        self,
        what: str,
        *,
        paper: Any,
        ours: Any,
        tolerance: Any = None,
        paper_runs: float = 1,
        decimals: Any = None,
        reason: str | Mapping[Any, str] = "",
        other_data: bool = False,
        uses_data: bool = True,
    ) -> display.Shown:
        """Record a `claim` for each filled cell of a paper's table, and return them for display.

        ``paper`` is a dict, Series, DataFrame or array. ``ours`` is one like it, or replications:
        a list of those, a dict of lists, or for a dict or Series a DataFrame with a row for each.
        ``tolerance``, ``decimals`` and ``reason`` hold for all cells or are given cell by cell.
        """
        rows = []
        for key, (printed, value) in matched(what, paper, ours).items():
            allowed, places, why = (for_entry(o, key) for o in (tolerance, decimals, reason))
            numbers = (printed, value, allowed, paper_runs, places)
            found = compare(f"{what}, {key}", *numbers, judged=not other_data)
            rows.append(self._record(what, key, found, why or "", other_data, uses_data))
        return display.claims_table(rows)

    def scorecard(self) -> display.Shown:
        """Every claim with its verdict. As the notebook's last output, it feeds the index."""
        rows = list(self._claims.values())
        counts = ", ".join(f"{n} {verdict}" for verdict, n in records.tally(rows).items())
        heading = f"{self._paper or self._name}: {counts or 'no claims'}"
        record = {"paper": self._paper, "claims": [list(row) for row in rows]}
        return display.claims_table(rows, heading, scorecard=record)

    def __repr__(self) -> str:
        return f"<Lesson {self._name}>"

    def _announce(self, name: str, remedy: str, **record: str) -> None:
        self._stand_ins[name] = f"Synthetic rows stand in for {name}. To get it: {remedy}"
        text = (
            f"Stand-in: {name} is not on this machine, so synthetic rows take its place. What is "
            f"computed from them says nothing about the real trace. To get it: {remedy}"
        )
        display.banner(text, stand_in={"name": name, "remedy": remedy}, **record).show()

    def _record(
        self,
        what: str,
        entry: str,
        found: Comparison,
        reason: str,
        other_data: bool,
        uses_data: bool,
    ) -> Claim:
        tolerance = found.tolerance
        if uses_data and self._stand_ins:
            verdict, reason, tolerance = records.STAND_IN, "; ".join(self._stand_ins.values()), ""
        elif other_data:
            verdict, tolerance = records.OTHER_DATA, ""
        elif found.agrees:
            verdict, reason = records.REPRODUCED, ""
        else:
            verdict = records.DIFFERS if reason.strip() else records.UNEXPLAINED
        row = Claim(what, entry, found.paper, found.ours, tolerance, verdict, reason)
        self._claims[what, entry] = row
        return row


def _text(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float | np.floating) else str(value)


def _file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise CorrlibError(f"{name!r} cannot name a file; use letters, digits and underscores")
    return name
