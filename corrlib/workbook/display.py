"""What a lesson shows: banners, figures and tables of claims, each as text too."""

import base64
import html
import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from corrlib.workbook import records
from corrlib.workbook.records import Claim

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOTS_PER_INCH = 110
PLAIN = "tex2jax_ignore mathjax_ignore"  # dollar signs inside are not formulas


class Shown:
    """An output with a text form, which nbval compares, and a record in its metadata."""

    def __init__(self, text: str, rich: dict[str, Any], **record: Any) -> None:
        self._text, self._rich, self._record = text, rich, record

    def __repr__(self) -> str:
        return self._text

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        metadata = {records.KEY: self._record} if self._record else {}
        return {"text/plain": self._text, **self._rich}, metadata

    def show(self) -> None:
        """Display it from the middle of a cell."""
        from IPython.display import display

        display(self)


def banner(text: str, **record: Any) -> Shown:
    """A warning that cannot be overlooked."""
    style = "border-left:5px solid #e69f00;background:#e69f0026;padding:.6em 1em"
    page = f'<div class="{PLAIN}" style="{style}">{html.escape(text)}</div>'
    return Shown(text, {"text/html": page}, **record)


def png(figure: "Figure") -> bytes:
    """The figure in 256 colours, a third of the size of full colour, and with no metadata."""
    from PIL import Image

    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=DOTS_PER_INCH, bbox_inches="tight", facecolor="white")
    image = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", optimize=True)
    return small.getvalue()


def picture(content: bytes, name: str) -> Shown:
    """A PNG, with its name as the text for those who cannot see it."""
    return Shown(f"Figure: {name}", {"image/png": base64.b64encode(content).decode()})


def claims_table(claims: Sequence[Claim], heading: str = "", **record: Any) -> Shown:
    """Every claim in full, by experiment, with assumptions and reasons as notes below."""
    remarks = list(dict.fromkeys(note for claim in claims for note in claim.notes))
    rows: list[tuple[str, ...]] = [("claim", "paper", "ours", "tolerance", "verdict")]
    for title, members in records.by_experiment(claims).items():
        first, last = members[0], None
        grouped = title != first.claim or bool(first.entry)
        if first.is_check:
            rows.append((f"corrlib's own check: {title}" if grouped else "corrlib's own check:",))
        elif grouped:
            rows.append((title,))
        for claim in members:
            if claim.entry and claim.claim not in (last, title):
                rows.append((f"  {claim.claim}",))
            depth = grouped + (bool(claim.entry) and claim.claim != title)
            verdict = claim.verdict + (", assumed" if claim.assumed else "")
            verdict += "".join(f" [{remarks.index(note) + 1}]" for note in claim.notes)
            name = "  " * depth + (claim.entry or claim.claim)
            rows.append((name, claim.paper, claim.ours, claim.tolerance, verdict))
            last = claim.claim
        if first.control:
            rows.append((f"  {first.control}",))
    notes = [f"[{number}] {remark}" for number, remark in enumerate(remarks, 1)]

    widths = [min(48, max(len(row[i]) for row in rows if len(row) > 1)) for i in range(5)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    text = "\n".join([heading, *lines, *notes]).strip()

    body = "".join(_html_row(row, "td" if i else "th") for i, row in enumerate(rows))
    top = f"<p><b>{html.escape(heading)}</b></p>" if heading else ""
    bottom = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    page = f'<div class="{PLAIN}">{top}<table>{body}</table>{bottom}</div>'
    return Shown(text, {"text/html": page}, **record)


def _html_row(row: tuple[str, ...], tag: str) -> str:
    first = html.escape(row[0]).replace("  ", "&emsp;")
    span = ' colspan="5"' if len(row) == 1 else ""
    rest = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row[1:])
    return f'<tr><{tag}{span} style="text-align:left">{first}</{tag}>{rest}</tr>\n'
