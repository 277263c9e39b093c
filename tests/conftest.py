import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_file():
    """The path of a real trace in CORRLIB_DATA; the test is skipped without it."""

    def find(name):
        path = Path(os.environ.get("CORRLIB_DATA", "data")) / name
        if not path.is_file():
            pytest.skip(f"{name} is not in CORRLIB_DATA")
        return path

    return find
