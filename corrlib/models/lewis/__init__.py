"""Lewis' processes: random linear combinations that keep a gamma or exponential marginal."""

from corrlib.models.lewis._coupled import CoupledGamma
from corrlib.models.lewis._exponential import EAR, EARMA, EMA, NEAR, HyperexponentialAR
from corrlib.models.lewis._gamma import GammaARMA, GammaMA
from corrlib.models.lewis._gamma_ar import GammaAR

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
