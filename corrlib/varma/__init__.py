"""Gaussian VARMA processes: the base of VARTA and VCAPP."""

from corrlib.varma.fitting import fit_varma
from corrlib.varma.process import VARMA
from corrlib.varma.toeplitz import nearest_correlations, yule_walker

__all__ = ["VARMA", "fit_varma", "nearest_correlations", "yule_walker"]
