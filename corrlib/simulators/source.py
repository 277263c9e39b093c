"""The rows that an adapter hands to a simulator, each with its gap."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import pandas as pd

from corrlib._column import Column, encode_column
from corrlib._record import recorded_roles
from corrlib._roles import assign_roles
from corrlib._types import Seed
from corrlib.errors import CorrlibError
from corrlib.models.base import Model, draw_frames, schema, with_gaps
from corrlib.simulators.roles import gap_column, numbers, unusable

Row = dict[Any, Any]


class Source:
    """The rows of a model, without end, or those of a DataFrame, once."""

    def __init__(self, model: Model | pd.DataFrame, gap: Any) -> None:
        self.columns: tuple[Column, ...]
        if isinstance(model, Model):
            model = with_gaps(model)
            self.columns = schema(model)
        elif isinstance(model, pd.DataFrame):
            named = [encode_column(n, s, None)[0] for n, s in model.head(0).items()]
            known = recorded_roles(model)
            self.columns = assign_roles(named, *(known[:2] if known else ()))
        else:
            raise CorrlibError(
                f"expected a model or a DataFrame, not this {type(model).__name__}; "
                "corrlib.load opens a model file"
            )
        self.model = model
        self.gap = gap_column(self.columns, gap)

    def rows(self, rng: Seed) -> Iterator[tuple[float, Row]]:
        """Each gap with its row. SimPy would accept a NaN, and lose its clock to it."""
        names, done = [column.name for column in self.columns], 0
        model = self.model
        for frame in draw_frames(model, sys.maxsize, rng) if isinstance(model, Model) else [model]:
            lists = [(numbers(s) if s.dtype.kind == "m" else s).tolist() for _, s in frame.items()]
            gaps = numbers(frame.iloc[:, names.index(self.gap)]).tolist()
            for gap, values in zip(gaps, zip(*lists, strict=True), strict=True):
                if not 0 <= gap < math.inf:
                    raise unusable(self.gap, gap, f"row {done} (counting from 0)")
                yield gap, dict(zip(names, values, strict=True))
                done += 1
