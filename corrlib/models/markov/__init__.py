"""A Markov chain over size classes."""

from corrlib.models.markov.model import Markov

__all__ = ["Markov"]
