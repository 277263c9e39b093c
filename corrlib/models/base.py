"""The contract that every model keeps."""

import html
import os
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from corrlib._checks import whole_number
from corrlib._column import Column
from corrlib._part import Part
from corrlib._types import Floats, Seed, TraceLike
from corrlib.errors import CorrlibError
from corrlib.models import storage
from corrlib.models.choice import Selection

Block = Floats | Sequence[Floats]
"""Generated rows, as an array per column: shape ``(columns, rows)``, categories as codes."""


class Model(Part):
    """An immutable, stationary generator of rows.

    A family sets ``_columns`` in ``__init__`` and supplies `fit`, `_generate`, `_facts` and
    `_state`. Everything else is shared, so that every model samples, streams and saves alike.
    """

    _columns: tuple[Column, ...]
    selection: Selection | None = None
    """The ranking and the reason, if automatic selection chose this model."""

    @classmethod
    def fit(cls, trace: TraceLike, *, rng: Seed = None) -> Self:
        """Fit to a DataFrame, Series or array, or to a list of independent sequences."""
        raise CorrlibError(f"{cls.__name__} is built from its parameters and has no fit")

    @abstractmethod
    def _generate(self, rng: np.random.Generator, sizes: Iterator[int]) -> Iterator[Block]:
        """Yield one endless path from the stationary state, a block for each of ``sizes``.

        A block may have another length than was asked for. It is copied before the next is
        asked for, so a buffer can be reused.
        """

    @abstractmethod
    def _facts(self) -> dict[str, Any]:
        """What `summary` lists, most telling first; the first two short ones go into the repr."""

    @property
    def name(self) -> str:
        """The family's name, as `corrlib.fit` takes it."""
        return self._tag

    @property
    def columns(self) -> tuple[str | int, ...]:
        """The names of the generated columns."""
        return tuple(column.name for column in self._columns)

    def sample(self, n: int, rng: Seed = None) -> pd.DataFrame:
        """``n`` consecutive rows, with the trace's columns and dtypes."""
        return self._frame(self._values(whole_number("n", n), rng))

    def stream(self, rng: Seed = None) -> Iterator[tuple[Any, ...]]:
        """The rows that `sample` gives, without end, as tuples of plain Python values."""
        for block in self._blocks(rng):
            columns = self._decoded(np.array(block, dtype=np.float64))
            yield from zip(*(column.tolist() for column in columns), strict=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for `corrlib.load`."""
        storage.save(self, path)

    def summary(self) -> str:
        """The model's columns, parameters and fit, as text."""
        facts = {"columns": ", ".join(f"{c.name} ({c.dtype})" for c in self._columns)}
        facts |= {key: _shown(value) for key, value in self._facts().items()}
        width = max(map(len, facts))
        lines = [f"{type(self).__name__} model"]
        for key, text in facts.items():
            lines.append(f"  {key:<{width}}  " + text.replace("\n", "\n" + " " * (width + 4)))
        if self.selection is not None:
            lines += ["", str(self.selection)]
        return _Text("\n".join(lines))

    def __repr__(self) -> str:
        names = repr(list(self.columns))
        parts = [names if len(names) <= 60 else f"{len(self.columns)} columns"]
        facts = (f"{key}={_shown(value)}" for key, value in self._facts().items())
        parts += [fact for fact in facts if len(fact) <= 30 and "\n" not in fact][:2]
        return f"<{type(self).__name__} {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(self.summary())}</pre>'

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"selection": self.selection}

    def _chosen(self, selection: Selection | None) -> Self:
        """This model, with the record of how it was chosen."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, selection=selection)
        return twin

    def _blocks(self, rng: Seed) -> Iterator[Block]:
        return self._generate(np.random.default_rng(rng), _block_sizes(len(self._columns)))

    def _values(self, n: int, rng: Seed) -> Floats:
        """``n`` rows as an array of shape ``(columns, n)``, not yet rounded or labelled."""
        values = np.empty((len(self._columns), n))
        blocks, done = self._blocks(rng), 0
        while done < n:
            block = next(blocks)
            size = min(len(block[0]), n - done)
            for target, source in zip(values, block, strict=True):
                target[done : done + size] = source[:size]
            done += size
        return values

    def _frames(self, n: int, rng: Seed) -> Iterator[pd.DataFrame]:
        """The rows of ``sample(n, rng)`` in pieces, in constant memory."""
        blocks = self._blocks(rng)
        while n > 0:
            values = np.array([column[:n] for column in next(blocks)], dtype=np.float64)
            n -= values.shape[1]
            yield self._frame(values)

    def _decoded(self, values: Floats) -> list[Any]:
        return [column.decode(row) for column, row in zip(self._columns, values, strict=True)]

    def _frame(self, values: Floats) -> pd.DataFrame:
        series = (pd.Series(a, dtype=a.dtype, copy=False) for a in self._decoded(values))
        return pd.DataFrame(dict(zip(self.columns, series, strict=True)), copy=False)


def _block_sizes(columns: int) -> Iterator[int]:
    """The same sizes whatever is asked for, which is why a stream equals a sample of any length.

    They start small, so that a short sample is cheap, and stop at what the CPU's cache holds.
    """
    size, largest = 256, max(256, 65536 // columns)
    while True:
        yield size
        size = min(2 * size, largest)


class _Text(str):
    """Text that a notebook shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=4, suppress_small=True, threshold=150)
    if isinstance(value, list | tuple):
        return "(" + ", ".join(map(_shown, value)) + ")"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
