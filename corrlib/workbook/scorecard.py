"""The workbook's index: every claim of every paper beside ours, the summary first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from markupsafe import Markup

from corrlib.workbook import catalogue, pages, records
from corrlib.workbook.formulas import markdown
from corrlib.workbook.records import Claim

MEANINGS = {
    records.REPRODUCED: "ours is within the tolerance of the paper's figure",
    records.DIFFERS: "it is not, and the reason is given",
    records.UNEXPLAINED: "it is not, and no reason is known; with another seed, chance alone "
    "puts about one claim in a hundred here",
    records.OTHER_DATA: "the paper's data is not available, so we ran on another real trace",
    records.STAND_IN: "synthetic rows took a trace's place, which shows only that the code runs",
}


@dataclass
class Entry:
    """A run of a notebook. ``problem`` says why it failed, if it did."""

    name: str
    notebook: Mapping[str, Any]
    parameters: Mapping[str, Any]
    page: str
    problem: str | None = None
    paper: str = ""
    claims: list[Claim] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.problem:
            for card in records.in_notebook(self.notebook, "scorecard")[-1:]:
                self.paper, self.claims = card["paper"], [Claim(*row) for row in card["claims"]]

    @property
    def title(self) -> str:
        """The notebook's first heading."""
        return self._opening()[0].lstrip("# ") or self.name

    @property
    def question(self) -> Markup:
        """Its first paragraph."""
        return Markup(markdown(self._opening()[1]))

    @property
    def is_self_check(self) -> bool:
        """Whether its claims are corrlib's own. In a grid, parameters follow the name."""
        return self.name.partition(".")[0] in catalogue.SELF_CHECKS

    @property
    def counts(self) -> dict[str, int]:
        """The number of claims by verdict."""
        return records.tally(self.claims)

    @property
    def differences(self) -> dict[str, list[Claim]]:
        """The claims that differ, by reason."""
        found: dict[str, list[Claim]] = {}
        for claim in self.claims:
            if claim.verdict in (records.DIFFERS, records.UNEXPLAINED):
                found.setdefault(claim.reason, []).append(claim)
        return found

    def _opening(self) -> tuple[str, str]:
        texts = (c["source"] for c in self.notebook["cells"] if c["cell_type"] == "markdown")
        heading, _, rest = next(texts, "").strip().partition("\n")
        return heading if heading.startswith("#") else "", rest.strip().partition("\n\n")[0]


def totals(entries: Sequence[Entry]) -> tuple[dict[str, int], dict[str, int]]:
    """The number of claims by verdict: the papers', and corrlib's checks of itself."""
    papers = (claim for entry in entries if not entry.is_self_check for claim in entry.claims)
    own = (claim for entry in entries if entry.is_self_check for claim in entry.claims)
    return records.tally(papers), records.tally(own)


def index_page(entries: Sequence[Entry]) -> str:
    """The scorecard."""
    stand_ins = {
        record["name"]: record["remedy"]
        for entry in entries
        for record in records.in_notebook(entry.notebook, "stand_in")
    }
    counts, own = totals(entries)
    return pages.render(
        "scorecard.html",
        title="The corrlib workbook: scorecard",
        entries=entries,
        counts=counts,
        own=own,
        meanings=MEANINGS,
        stand_ins=stand_ins,
    )
