"""Executed notebooks as pages that stand alone: no script, and nothing fetched."""

import base64
import functools
from collections.abc import Mapping
from typing import Any

import jinja2
from markupsafe import Markup
from nbconvert.filters import strip_ansi
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

from corrlib import __version__
from corrlib.workbook import records
from corrlib.workbook.formulas import markdown


def render(template: str, **values: Any) -> str:
    """Fill a template. Every value is escaped unless it is `Markup`."""
    return _environment().get_template(template).render(values)


def notebook_page(
    notebook: Mapping[str, Any],
    *,
    title: str,
    files: Mapping[str, str],
    error: str | None = None,
    pages: Mapping[str, str] | None = None,
    show_code: bool = True,
) -> str:
    """A notebook's page, with links to ``files`` by label and to other notebooks' ``pages``."""
    parts = []
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            parts.append(Markup(markdown(cell["source"], pages)))
        elif cell["cell_type"] == "code":
            if show_code and cell["source"].strip():
                parts.append(_coloured(cell["source"], "python"))
            if not show_code and any(o["output_type"] == "error" for o in cell["outputs"]):
                break  # the error stands at the top, and the sections below it are empty
            parts += [_output(output) for output in cell["outputs"]]
    return render("notebook.html", title=title, parts=parts, files=files, error=error)


def _coloured(source: str, language: str) -> Markup:
    return Markup(highlight(source, get_lexer_by_name(language), HtmlFormatter()))


def _output(output: Mapping[str, Any]) -> Markup:
    if output["output_type"] == "error":
        known = output["ename"] in records.EXPECTED_ERRORS
        return _text(output["evalue"] if known else "\n".join(output["traceback"]), "error")
    if output["output_type"] == "stream":
        return _text(output["text"], output["name"])
    data = output["data"]
    if "text/html" in data:
        return Markup('<div class="output">{}</div>').format(Markup(data["text/html"]))
    for kind in ("image/png", "image/jpeg", "image/svg+xml"):
        if kind in data:
            raw = kind == "image/svg+xml"
            encoded = base64.b64encode(data[kind].encode()).decode() if raw else data[kind]
            image = Markup('<figure><img alt="{}" src="data:{};base64,{}"></figure>')
            return image.format(data.get("text/plain", "Figure"), kind, "".join(encoded.split()))
    for kind in ("text/markdown", "text/latex"):
        if kind in data:
            return Markup(markdown(data[kind]))
    return _text(data.get("text/plain", ""), "stdout")


def _text(text: str, kind: str) -> Markup:
    return Markup('<pre class="output {}">{}</pre>').format(kind, strip_ansi(text))


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("corrlib.workbook"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    colours = HtmlFormatter(style="xcode").get_style_defs(".highlight")
    environment.globals.update(version=__version__, code_colours=Markup(colours))
    environment.filters["coloured"] = _coloured
    return environment
