"""Fitting by name, comparing models, and choosing among them."""

from corrlib.selection.fitting import fit
from corrlib.selection.measures import compare

__all__ = ["compare", "fit"]
