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
    "traces",
    "varma",
)
__all__ = list(_HOMES)

if TYPE_CHECKING:  # editors and type checkers cannot follow __getattr__
    from corrlib.errors import CorrlibError as CorrlibError
    from corrlib.errors import CorrlibWarning as CorrlibWarning
    from corrlib.models.arrivals import BMAP as BMAP
    from corrlib.models.arrivals import MAP as MAP
    from corrlib.models.base import Model as Model
    from corrlib.models.baselines import IID as IID
    from corrlib.models.baselines import Bootstrap as Bootstrap
    from corrlib.models.copula import Copula as Copula
    from corrlib.models.lewis import GammaAR as GammaAR
    from corrlib.models.markov import Markov as Markov
    from corrlib.models.multiscale import Multiscale as Multiscale
    from corrlib.models.ngar import NGAR as NGAR
    from corrlib.models.storage import load as load
    from corrlib.models.tes import TES as TES
    from corrlib.models.varta import VARTA as VARTA
    from corrlib.models.vcapp import VCAPP as VCAPP
    from corrlib.phasetype import PhaseType as PhaseType
    from corrlib.phasetype import fit_hyper_erlang as fit_hyper_erlang
    from corrlib.selection import compare as compare
    from corrlib.selection import fit as fit
    from corrlib.traces import read_trace as read_trace
else:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in _MODULES:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_MODULES]
