"""Empirical copulas for random vectors and time series (Nassaj 2010, chapter 7)."""

from corrlib.models.copula.cube import ApproximateCopula, MultilinearCopula
from corrlib.models.copula.model import Copula

__all__ = ["ApproximateCopula", "Copula", "MultilinearCopula"]
