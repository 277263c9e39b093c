"""nbval compares every output, except those that a stand-in for an absent trace has changed."""

import os

import pytest
from nbval.plugin import IPyNbCell

from corrlib.workbook import records

ABSENT = pytest.StashKey[list[str]]()

# The tests run a process on each core, and the committed outputs come from one thread.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"
for name in (records.FIGURES_VARIABLE, "MPLBACKEND"):
    os.environ.pop(name, None)
if os.environ.get("CORRLIB_DATA"):  # nbval's kernels start in notebooks/
    os.environ["CORRLIB_DATA"] = os.path.abspath(os.path.expanduser(os.environ["CORRLIB_DATA"]))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """From the cell that takes a stand-in on, cells must still run, but are not compared."""
    if not isinstance(item, IPyNbCell):
        return (yield)
    absent, compare = item.parent.stash.setdefault(ABSENT, []), item.compare_outputs

    def compare_real_outputs(computed, stored):
        absent.extend(records.in_outputs(computed, "absent"))
        return bool(absent) or compare(computed, stored)

    item.compare_outputs = compare_real_outputs
    yield
    if absent:
        pytest.skip(
            f"{item.path.name} ran, but on a stand-in for {', '.join(dict.fromkeys(absent))}, "
            "so its outputs were not compared; set CORRLIB_DATA"
        )
