"""The public traces that the workbook uses, by name."""

from corrlib.datasets.catalogue import info, locate, names
from corrlib.datasets.dartmouth import read_dartmouth, write_synthetic_campus
from corrlib.datasets.download import fetch
from corrlib.datasets.loading import load
from corrlib.datasets.synthetic import stand_in

__all__ = [
    "fetch",
    "info",
    "load",
    "locate",
    "names",
    "read_dartmouth",
    "stand_in",
    "write_synthetic_campus",
]
