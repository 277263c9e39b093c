"""Markovian arrival processes, with marks and without."""

from corrlib.models.arrivals.bmap import BMAP
from corrlib.models.arrivals.map import MAP

__all__ = ["BMAP", "MAP"]
