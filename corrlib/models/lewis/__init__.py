"""Lewis' processes: random linear combinations that keep a gamma or exponential marginal."""

from corrlib.models.lewis.coupled import CoupledGamma
from corrlib.models.lewis.exponential import EAR, EARMA, EMA, NEAR, HyperexponentialAR
from corrlib.models.lewis.gamma import GammaARMA, GammaMA
from corrlib.models.lewis.gamma_ar import GammaAR

__all__ = [
    "EAR",
    "EARMA",
    "EMA",
    "NEAR",
    "CoupledGamma",
    "GammaAR",
    "GammaARMA",
    "GammaMA",
    "HyperexponentialAR",
]
