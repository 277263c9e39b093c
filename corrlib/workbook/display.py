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
    from PIL.Image import Image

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

    image, small = _drawn_once(figure), io.BytesIO()
    if image is None:  # widening the picture to what sticks out takes a second drawing
        full = io.BytesIO()
        options: dict[str, Any] = {"bbox_inches": "tight", "facecolor": "white"}
        figure.savefig(full, format="png", dpi=DOTS_PER_INCH, **options)
        image = Image.open(full).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(small, "png")
    return small.getvalue()


def _drawn_once(figure: "Figure") -> "Image | None":
    """The figure with an even white margin, or None if part of it may lie beyond its edge."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image, ImageChops, ImageOps

    if not figure.get_constrained_layout():
        return None
    kept, dpi = figure.canvas, figure.dpi
    try:
        canvas = FigureCanvasAgg(figure)
        figure.set_dpi(DOTS_PER_INCH)
        canvas.draw()
        free = (*figure.texts, *figure.legends)  # the layout keeps the rest inside
        corners = (p for artist in free for p in artist.get_window_extent().get_points())
        if not all(figure.bbox.padded(1).contains(*corner) for corner in corners):
            return None
        drawn = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    finally:
        figure.set_dpi(dpi)
        figure.set_canvas(kept)
    white = Image.new("RGB", drawn.size, "white")
    image = Image.alpha_composite(white.convert("RGBA"), drawn).convert("RGB")
    box = ImageChops.difference(image, white).getbbox()
    if box is None or 0 in box[:2] or box[2] == image.width or box[3] == image.height:
        return None
    return ImageOps.expand(image.crop(box), DOTS_PER_INCH // 10, "white")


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
