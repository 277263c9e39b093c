"""A long-memory model: a cascade of interchangeable blocks."""

from corrlib.models.multiscale.model import Multiscale

__all__ = ["Multiscale"]
