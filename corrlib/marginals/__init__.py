"""Distributions of one column."""

from corrlib.marginals.base import Marginal
from corrlib.marginals.empirical import InterpolatedEmpirical, StepEmpirical
from corrlib.marginals.standard import Standard

__all__ = ["InterpolatedEmpirical", "Marginal", "Standard", "StepEmpirical"]
