"""The contract that every model keeps."""

import functools
import html
import os
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from corrlib._checks import whole_number
from corrlib._column import Column
from corrlib._part import Part
from corrlib._roles import Roles, assign_roles, roles_of
from corrlib._table import Table, as_table
from corrlib._types import Floats, Seed, TraceLike
from corrlib.errors import CorrlibError
from corrlib.models import encoding
from corrlib.models.choice import Selection
from corrlib.models.needs import NEEDS

Block = Floats | Sequence[Floats]
"""Generated rows, as an array per column: shape ``(columns, rows)``, categories as codes."""


class Model(Part):
    """An immutable, stationary generator of rows.

    A family sets ``_columns`` in ``__init__`` and supplies `fit`, `_generate`, `_facts` and
    `_state`. Everything else is shared, so that every model samples, streams and saves alike.
    """

    _columns: tuple[Column, ...]
    _description: ClassVar[str] = ""
    """What the family is, as a phrase for the report."""
    _needs: ClassVar[tuple[str, ...]] = ()
    """The keys in `NEEDS` that a trace must meet for automatic selection to try the family."""
    _replays: ClassVar[bool] = False
    """Whether it copies its trace by design, and so is measured but never chosen."""
    _stationary: ClassVar[bool] = True
    """False for a family that follows a clock: its `fit` gets the trace as the user gave it."""
    selection: Selection | None = None
    """The ranking and the reason, if automatic selection chose this model."""

    def __init_subclass__(cls, tag: str | None = None) -> None:
        super().__init_subclass__(tag)
        own = cls.__dict__.get("fit")
        if cls._stationary and isinstance(own, classmethod):
            cls.fit = classmethod(_on_table(own.__func__))  # type: ignore[assignment,method-assign]

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, assign_roles(value) if name == "_columns" else value)

    @classmethod
    def _unsuited(cls, table: Table) -> str | None:
        """Why automatic selection should not try the family on this trace, if it should not."""
        return next(
            (why for met, why in map(NEEDS.__getitem__, cls._needs) if not met(table)), None
        )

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

    @property
    def roles(self) -> Roles:
        """Which columns are the gaps and the work, their units, and when the clock starts."""
        return roles_of(self._columns)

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
        encoding.write(self, self.selection, path)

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

    def _with_gaps(self) -> "Model":
        """The same arrivals with gaps in place of any timestamps."""
        return self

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


class Family(NamedTuple):
    """What a family declares about itself; see the attributes of `Model`."""

    description: str
    replays: bool
    stationary: bool
    unsuited: Callable[[Table], str | None]


def declared(cls: type[Model]) -> Family:
    """The facts that ``cls`` declares."""
    return Family(cls._description, cls._replays, cls._stationary, cls._unsuited)


def schema(model: Model) -> tuple[Column, ...]:
    """The model's columns, with their types and roles."""
    return model._columns


def draw_values(model: Model, n: int, rng: Seed) -> Floats:
    """``n`` rows as an array of shape ``(columns, n)``, not yet rounded or labelled."""
    return model._values(n, rng)


def draw_frames(model: Model, n: int, rng: Seed) -> Iterator[pd.DataFrame]:
    """The rows of ``model.sample(n, rng)`` in pieces, in constant memory."""
    return model._frames(n, rng)


def with_gaps(model: Model) -> Model:
    """The model's arrivals with gaps in place of any timestamps."""
    return model._with_gaps()


def with_selection(model: Model, selection: Selection) -> Model:
    """The model, with the record of how it was chosen."""
    return model._chosen(selection)


def _on_table(fit: Callable[..., Model]) -> Callable[..., Model]:
    """What every stationary family's ``fit`` shares: the trace is checked and encoded once."""

    @functools.wraps(fit)
    def checked(cls: type[Model], trace: TraceLike, *args: Any, **options: Any) -> Model:
        # To a family that needs sizes, ``size`` is any column to divide, and not always the work.
        size = None if "work" in cls._needs else options.get("size")
        return fit(cls, as_table(trace, gap=options.get("gap"), size=size), *args, **options)

    return checked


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
