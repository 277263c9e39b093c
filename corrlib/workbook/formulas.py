"""Markdown with LaTeX as HTML with MathML, which a browser shows with no script and no network."""

import html
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath


def markdown(text: str, pages: Mapping[str, str] | None = None) -> str:
    """Jupyter's Markdown as HTML. ``pages`` gives the page of each notebook that may be linked."""
    return MarkdownWithMath(renderer=_Renderer(pages or {})).render(text)


def mathml(latex: str, display: str = "inline") -> str:
    """A formula as MathML, or its source where it cannot be converted."""
    known = re.sub(r"\\(begin|end)\{(aligned|split)\}", r"\\\1{align*}", latex)
    known = re.sub(r"\\(begin|end)\{equation\*?\}", "", known)
    try:
        root = convert_to_element(known.strip(), display=display)
    except Exception:  # the converter's errors have no common base
        return f'<code class="unconverted">{html.escape(latex)}</code>'
    for element in root.iter():
        _mend(element)
    return tostring(root, encoding="unicode", short_empty_elements=False)


def _mend(element: Element) -> None:
    """Bring the converter's output nearer to what LaTeX sets."""
    if element.text:  # it mixes character references with bare < and &
        element.text = html.unescape(element.text)
    if element.tag == "mi" and element.text == "~":
        element.tag, element.text = "mo", "∼"
    if element.tag == "mo" and element.text in tuple("()[]{}|") and "fence" not in element.attrib:
        element.attrib.setdefault("stretchy", str("minsize" in element.attrib).lower())
    if element.tag == "mo" and element.text in ("|", "/"):
        element.attrib.update(lspace="0", rspace="0")


class _Renderer(IPythonRenderer):
    def __init__(self, pages: Mapping[str, str]) -> None:
        super().__init__(escape=False, exclude_anchor_links=True)
        self._pages = pages

    def inline_math(self, body: str) -> str:
        return mathml(body)

    def block_math(self, body: str) -> str:
        return f'<span class="formula">{mathml(body, "block")}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(f"\\begin{{{name}}}{body}\\end{{{name}}}")

    def link(self, text: str, url: str, *title: Any, **named: Any) -> str:
        if ":" not in url and not url.startswith("#"):
            page = self._pages.get(url.partition("#")[0].removesuffix(".ipynb"))
            if page is None:  # a file of the repository, or a notebook that was not run
                return text
            url = quote(page)
        return super().link(text, url, *title, **named)
