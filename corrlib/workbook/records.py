"""What a notebook leaves in the metadata of its outputs, for the pages and the scorecard."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

KEY = "corrlib"
FIGURES_VARIABLE = "CORRLIB_FIGURES"
EXPECTED_ERRORS = ("CorrlibError", "DivergenceError")  # their message needs no traceback

REPRODUCED = "reproduced"
DIFFERS = "differs"
UNEXPLAINED = "differs, unexplained"
OTHER_DATA = "other data"
STAND_IN = "stand-in"
VERDICTS = (REPRODUCED, DIFFERS, UNEXPLAINED, OTHER_DATA, STAND_IN)


class Claim(NamedTuple):
    """A row of the scorecard, as text. ``entry`` tells apart the cells of one table."""

    claim: str
    entry: str
    paper: str
    ours: str
    tolerance: str
    verdict: str
    reason: str


def tally(claims: Iterable[Claim]) -> dict[str, int]:
    """The number of claims for each verdict that occurs."""
    counts = Counter(claim.verdict for claim in claims)
    return {verdict: counts[verdict] for verdict in VERDICTS if counts[verdict]}


def in_outputs(outputs: Iterable[Mapping[str, Any]], kind: str) -> list[Any]:
    """The records of one kind in a cell's outputs."""
    found = (output.get("metadata", {}).get(KEY, {}) for output in outputs)
    return [record[kind] for record in found if kind in record]


def in_notebook(notebook: Mapping[str, Any], kind: str) -> list[Any]:
    """The records of one kind in an executed notebook."""
    return [r for cell in notebook["cells"] for r in in_outputs(cell.get("outputs", ()), kind)]
