"""Fitting a model by its name."""

import inspect
from collections.abc import Callable
from typing import Any

from corrlib._checks import one_of
from corrlib._types import Seed, TraceLike
from corrlib.errors import CorrlibError
from corrlib.models import FAMILIES, family
from corrlib.models.base import Model


def fit(trace: TraceLike, model: str = "auto", *, rng: Seed = None, **options: Any) -> Model:
    """Fit the model called ``model``, passing ``options`` to its class's ``fit``."""
    name = one_of("model", model, [*FAMILIES, "auto"])
    fitter: Callable[..., Model] = family("iid" if name == "auto" else name).fit
    known = [p for p in list(inspect.signature(fitter).parameters)[1:] if p != "rng"]
    for option in options:
        if option not in known:
            raise CorrlibError(f"{name} has no option {option!r}; its options are {known}")
    return fitter(trace, rng=rng, **options)
