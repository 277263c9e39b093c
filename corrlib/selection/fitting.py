"""Fitting a model by its name."""

import inspect
from collections.abc import Callable
from typing import Any

from corrlib._checks import one_of
from corrlib._types import Seed, TraceLike
from corrlib.errors import CorrlibError
from corrlib.models import FAMILIES, family
from corrlib.models.base import Model
from corrlib.selection.automatic import select


def fit(trace: TraceLike, model: str = "auto", *, rng: Seed = None, **options: Any) -> Model:
    """Fit the model called ``model``, passing ``options`` to its class's ``fit``.

    "auto" fits every family that suits the columns (or those in ``candidates=``) and returns the
    simplest that is as good as the best, with the ranking and the reason in its ``selection``.
    """
    name = one_of("model", model, [*FAMILIES, "auto"])
    fitter: Callable[..., Model] = select if name == "auto" else family(name).fit
    known = [p for p in list(inspect.signature(fitter).parameters)[1:] if p != "rng"]
    for option in options:
        if option not in known:
            raise CorrlibError(f"{name} has no option {option!r}; its options are {known}")
    return fitter(trace, rng=rng, **options)
