"""Vector correlated acyclic phase-type processes (Kriege and Buchholz 2016)."""

from corrlib.models.vcapp.model import VCAPP

__all__ = ["VCAPP"]
