"""Simulation input modelling for dependent data.

Names load on first use, so that importing the package, and ``corrlib --help``, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "BMAP": "models.arrivals",
    "IID": "models.baselines",
    "MAP": "models.arrivals",
    "NGAR": "models.ngar",
    "TES": "models.tes",
    "VARTA": "models.varta",
    "VCAPP": "models.vcapp",
    "Bootstrap": "models.baselines",
    "Copula": "models.copula",
    "CorrlibError": "errors",
    "CorrlibWarning": "errors",
    "GammaAR": "models.lewis",
    "Markov": "models.markov",
    "Model": "models.base",
    "Multiscale": "models.multiscale",
    "PhaseType": "phasetype",
    "compare": "selection",
    "fit": "selection",
    "fit_hyper_erlang": "phasetype",
    "load": "models.storage",
    "read_trace": "traces",
}
_MODULES = (
    "datasets",
    "diagnostics",
    "errors",
    "marginals",
    "phasetype",
    "plots",
    "simulators",
    "varma",
)
__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in _MODULES:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_MODULES]
