"""Handing a model to a simulator: directly to SimPy and Ciw, by file to the others."""

from corrlib.simulators.adapters import (
    ciw_arrivals,
    ciw_batches,
    ciw_distributions,
    ciw_service,
    simpy_arrivals,
)
from corrlib.simulators.matrices import export_matrices
from corrlib.simulators.rates import rate_table
from corrlib.simulators.writers import export

__all__ = [
    "ciw_arrivals",
    "ciw_batches",
    "ciw_distributions",
    "ciw_service",
    "export",
    "export_matrices",
    "rate_table",
    "simpy_arrivals",
]
