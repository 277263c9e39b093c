"""The numba decorator for per-row loops."""

import os
from collections.abc import Callable
from typing import Any

import numba
import platformdirs


def jit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile ``function``, releasing the GIL and caching the code in the user's cache folder.

    numba's own default is to cache beside the source, which would write into site-packages.
    Where no cache can be written the function is compiled anew in each process.
    """
    if function is None:
        return lambda decorated: jit(decorated, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    config: Any = numba.config
    chosen = config.CACHE_DIR
    folder = chosen or os.path.join(platformdirs.user_cache_dir("corrlib"), "numba")
    try:
        os.makedirs(folder, exist_ok=True)
        config.CACHE_DIR = folder
        return numba.njit(cache=os.access(folder, os.W_OK), **options)(function)
    except (OSError, RuntimeError):
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = chosen
