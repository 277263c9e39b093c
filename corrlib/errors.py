"""What corrlib raises and warns of. Each message names the cause and a remedy."""

__all__ = [
    "ConvergenceWarning",
    "CorrlibError",
    "CorrlibWarning",
    "DivergenceError",
    "FidelityWarning",
    "RepairWarning",
    "ReplayWarning",
]


class CorrlibError(ValueError):
    """A trace, parameter or file that cannot be used."""


class DivergenceError(CorrlibError):
    """A generated path left the finite numbers."""


class CorrlibWarning(UserWarning):
    """Base class of corrlib's warnings."""


class ConvergenceWarning(CorrlibWarning):
    """A fit stopped before it converged."""


class RepairWarning(CorrlibWarning):
    """A target could not be met, and was clipped or repaired."""


class ReplayWarning(CorrlibWarning):
    """A model reproduces stretches of its trace instead of generating new ones."""


class FidelityWarning(CorrlibWarning):
    """A model or a file format cannot keep some property of the trace."""
