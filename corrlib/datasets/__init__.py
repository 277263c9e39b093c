"""The public traces that the workbook uses, by name."""

from corrlib.datasets.catalogue import info, locate, names
from corrlib.datasets.download import fetch
from corrlib.datasets.loading import load
from corrlib.datasets.synthetic import stand_in

__all__ = ["fetch", "info", "load", "locate", "names", "stand_in"]
