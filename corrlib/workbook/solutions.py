"""The solutions of exercises: the cells tagged ``solution``, folded away or taken out."""

import json
from collections.abc import Mapping
from typing import Any

from corrlib.workbook import records


def is_solution(cell: Mapping[str, Any]) -> bool:
    """Whether the cell belongs to a solution."""
    return records.SOLUTION in cell["metadata"].get("tags", ())


def is_heading(cell: Mapping[str, Any]) -> bool:
    """Whether it is the one-line heading under which JupyterLab folds a solution."""
    text = "".join(cell["source"]).strip()
    one_heading = cell["cell_type"] == "markdown" and text.startswith("#") and "\n" not in text
    return is_solution(cell) and one_heading


def fold(cell: Mapping[str, Any]) -> None:
    """Mark a solution's cell, so that JupyterLab opens the notebook with it out of sight."""
    if is_heading(cell):
        cell["metadata"]["jp-MarkdownHeadingCollapsed"] = True
    elif is_solution(cell) and cell["cell_type"] == "code":
        cell["metadata"]["jupyter"] = {"source_hidden": True}


def removed(content: bytes) -> bytes:
    """A notebook's file without its solutions and their outputs."""
    notebook = json.loads(content)
    notebook["cells"] = [cell for cell in notebook["cells"] if not is_solution(cell)]
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()
