"""The Dartmouth campus trace (CRAWDAD dartmouth/campus), from the user's own copy."""

from corrlib.datasets.dartmouth.synthetic import write_synthetic_campus
from corrlib.datasets.dartmouth.visits import read_dartmouth

__all__ = ["read_dartmouth", "write_synthetic_campus"]
