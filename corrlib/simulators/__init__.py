"""Handing a model's rows to a simulator: directly to SimPy and Ciw, by file to the others."""

from corrlib.simulators.adapters import ciw_arrivals, ciw_distributions, ciw_service, simpy_arrivals
from corrlib.simulators.writers import export

__all__ = ["ciw_arrivals", "ciw_distributions", "ciw_service", "export", "simpy_arrivals"]
