"""Non-Gaussian autoregressions, linear and non-linear (Nassaj 2010, chapters 4 and 5)."""

from corrlib.models.ngar.model import NGAR

__all__ = ["NGAR"]
