"""Fitting by name, comparing models, and choosing among them."""

from corrlib.selection.comparison import compare
from corrlib.selection.fitting import fit

__all__ = ["compare", "fit"]
