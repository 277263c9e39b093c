"""Phase-type distributions: the time that a Markov chain takes to be absorbed."""

from corrlib.phasetype.continuous import PhaseType
from corrlib.phasetype.coupling import correlation_range, extreme_matrices, joint_moment_range
from corrlib.phasetype.discrete import DiscretePhaseType, FiniteSupport
from corrlib.phasetype.fitting import fit_discrete, fit_hyper_erlang, fit_negative_binomial
from corrlib.phasetype.representations import best_representation
from corrlib.phasetype.transformations import (
    admissible_interval,
    canonical_form,
    expand,
    expand_matrices,
    transform,
)

__all__ = [
    "DiscretePhaseType",
    "FiniteSupport",
    "PhaseType",
    "admissible_interval",
    "best_representation",
    "canonical_form",
    "correlation_range",
    "expand",
    "expand_matrices",
    "extreme_matrices",
    "fit_discrete",
    "fit_hyper_erlang",
    "fit_negative_binomial",
    "joint_moment_range",
    "transform",
]
