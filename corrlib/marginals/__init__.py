"""Distributions of one column."""

from corrlib.marginals.base import Marginal
from corrlib.marginals.empirical import InterpolatedEmpirical, StepEmpirical
from corrlib.marginals.fitting import fit_distributions
from corrlib.marginals.mixture import Mixture
from corrlib.marginals.standard import Standard

__all__ = [
    "InterpolatedEmpirical",
    "Marginal",
    "Mixture",
    "Standard",
    "StepEmpirical",
    "fit_distributions",
]
