"""The public traces that the workbook uses, by name."""

from corrlib.datasets.catalogue import info, locate, names
from corrlib.datasets.loading import load
from corrlib.datasets.synthetic import stand_in

__all__ = ["info", "load", "locate", "names", "stand_in"]
