"""Phase-type distributions: the time that a Markov chain takes to be absorbed."""

from corrlib.phasetype.continuous import PhaseType
from corrlib.phasetype.discrete import DiscretePhaseType, FiniteSupport
from corrlib.phasetype.fitting import fit_discrete, fit_hyper_erlang, fit_negative_binomial
from corrlib.phasetype.series import ElementarySeries

__all__ = [
    "DiscretePhaseType",
    "ElementarySeries",
    "FiniteSupport",
    "PhaseType",
    "fit_discrete",
    "fit_hyper_erlang",
    "fit_negative_binomial",
]
