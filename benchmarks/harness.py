"""Time corrlib beside a peer in one run.

A module ``bench_NAME.py`` has ``CASES``, a list of `Case`. Each side of a case runs in a process of
its own, so that its first call and its peak memory are its own.
"""

import importlib
import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_WARM_SECONDS = 3.0
_SLOW_SECONDS = 10.0


@dataclass(frozen=True)
class Job:
    """``run`` is timed. ``accuracy`` words its result, untimed.

    ``units`` divides the time, for sides that do unequal amounts of work (iterations, say).
    A job that has warmed itself up can ask to be run only ``once``.
    """

    run: Callable[[], Any]
    accuracy: Callable[[Any], str] = lambda result: ""
    units: float = 1.0
    once: bool = False


@dataclass(frozen=True)
class Case:
    """``ours`` and each of ``peers`` prepares the inputs, untimed, and returns a `Job`.

    Times are given as ratios to the first side, which the table calls ``reference``.
    """

    task: str
    ours: Callable[[], Job]
    peers: dict[str, Callable[[], Job]]
    reference: str = "corrlib"


@dataclass(frozen=True)
class Timing:
    first: float
    warm: float
    peak_megabytes: float
    accuracy: str


def measure(module: str, index: int, side: str | None) -> Timing:
    """Time one side of a case in a new process; None is the first."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, module, index, side).result()


def _measure(module: str, index: int, side: str | None) -> Timing:
    warnings.simplefilter("ignore")
    case = importlib.import_module(module).CASES[index]
    job = (case.ours if side is None else case.peers[side])()
    times: list[float] = []
    while True:
        result = None
        start = time.perf_counter()
        result = job.run()
        times.append(time.perf_counter() - start)
        enough = sum(times[1:]) > _WARM_SECONDS or len(times) > 15
        if enough or job.once or times[0] > _SLOW_SECONDS:
            break
    megabytes = _peak_megabytes()
    warm = min(times[1:] or times)
    return Timing(times[0] / job.units, warm / job.units, megabytes, job.accuracy(result))


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would start from the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def report(module: str) -> None:
    """Print a Markdown table of the module's cases."""
    print("| Task | Tool | Warm (s) | First call (s) | Peak (MB) | Ratio | Accuracy |")
    print("|---|---|--:|--:|--:|--:|---|")
    for index, case in enumerate(importlib.import_module(module).CASES):
        ours = None
        for side in (None, *case.peers):
            start = f"| {case.task} | {case.reference}" if side is None else f"| | {side}"
            try:
                timing = measure(module, index, side)
            except (ImportError, ValueError) as error:  # no such peer, or no such trace
                print(f"{start} | | | | | not run: {error} |", flush=True)
                if side is None:
                    break
                continue
            ours = ours or timing
            ratio = timing.warm / ours.warm
            print(
                f"{start} | {timing.warm:.3g} | {timing.first:.3g} | {timing.peak_megabytes:.0f} "
                f"| {ratio:{',.0f' if ratio >= 100 else '.3g'}} | {timing.accuracy} |",
                flush=True,
            )
