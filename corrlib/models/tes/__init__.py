"""Transform-Expand-Sample processes."""

from corrlib.models.tes._model import TES

__all__ = ["TES"]
