"""Transform-Expand-Sample processes."""

from corrlib.models.tes.model import TES

__all__ = ["TES"]
