"""The Ciw distributions. Importing this module needs Ciw."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import ciw

from corrlib._types import Seed
from corrlib.errors import CorrlibError
from corrlib.simulators.roles import unusable
from corrlib.simulators.source import Row, Source


class Arrivals(ciw.dists.Distribution):
    """Gaps from a source. A simulation works on deep copies, so a copy is one not yet started."""

    def __init__(self, source: Source, rng: Seed) -> None:
        self.source, self._rng = source, rng
        self._rows: Iterator[tuple[float, Row]] | None = None
        self._row: Row = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Arrivals":
        return Arrivals(self.source, self._rng)

    def __reduce__(self) -> tuple[Any, ...]:
        return Arrivals, (self.source, self._rng)

    def __repr__(self) -> str:
        return f"Arrivals({self.source.gap!r})"

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        if self._rows is None:
            self._rows = self.source.rows(ciw.rng.spawn(1)[0] if self._rng is None else self._rng)
            if hasattr(self, "simulation"):
                door = self.simulation.nodes[0]
                door.release_individual = partial(self._release, door, door.release_individual)
        gap, self._row = next(self._rows, (math.inf, {}))
        return gap

    def _release(self, door: Any, release: Any, node: Any, individual: Any) -> None:
        """Put the row on the individual as the arrival node releases it into the network.

        Ciw draws a gap before the individual exists, and a service time when service starts.
        Counting draws would pair them wrongly after a rejection, or under priorities.
        """
        if door.simulation.inter_arrival_times[door.next_node][door.next_class] is self:
            individual.row = self._row
        release(node, individual)


class Service(ciw.dists.Distribution):
    """The work in an individual's own row, over the server's rate."""

    def __init__(self, column: str | int, rate: float) -> None:
        self.column, self.rate = column, rate

    def __repr__(self) -> str:
        return f"Service({self.column!r}, rate={self.rate:g})"

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        row = getattr(ind, "row", {})
        if self.column not in row:
            raise CorrlibError(
                f"this customer has no column {self.column!r}, only {list(row)}; let it arrive "
                "by ciw_arrivals, from a model that has the column"
            )
        work = float(row[self.column])
        if not 0 <= work < math.inf:
            raise unusable(self.column, work, f"the row of customer {ind.id_number}")
        return work / self.rate
