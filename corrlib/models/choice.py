"""The record that automatic selection leaves on the model it chose."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from corrlib._part import Part


class Selection(Part):
    """Why a model was chosen.

    ``reason`` is one sentence. ``findings`` holds any of "independent", "non-stationary" and
    "no good model", and ``notes`` a sentence on each. ``ranking`` has a row per candidate, the
    winner first.
    """

    def __init__(
        self, reason: str, findings: Mapping[str, str], candidates: Sequence[Mapping[str, Any]]
    ) -> None:
        self.reason = reason
        self.findings = tuple(findings)
        self.notes = tuple(findings.values())
        self._candidates = tuple(dict(candidate) for candidate in candidates)

    @property
    def ranking(self) -> pd.DataFrame:
        """The candidates' measures, indexed by model name."""
        return pd.DataFrame(list(self._candidates)).set_index("model")

    def __repr__(self) -> str:
        return "\n".join([self.reason, *self.notes])

    def _state(self) -> dict[str, Any]:
        findings = dict(zip(self.findings, self.notes, strict=True))
        return {"reason": self.reason, "findings": findings, "candidates": self._candidates}
