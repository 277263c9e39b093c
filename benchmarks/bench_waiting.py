"""What a user waits for, beside version 0.1.0, which is taken from the git history."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import corrlib as cl

ROOT = Path(__file__).resolve().parents[1]
PEER = "a062b8d"  # version 0.1.0

_CHOICE = """
import sys, time, corrlib as cl
trace = cl.read_trace(sys.argv[1])
cl.fit(trace[:4000], rng=0)
start = time.perf_counter()
cl.fit(trace, rng=0)
print(time.perf_counter() - start)
"""
_LONG = """
import time, pandas as pd, corrlib as cl
parts = (cl.datasets.stand_in("bc-paug89", 500_001, rng=k) for k in range(20))
trace = pd.concat(parts, ignore_index=True)
cl.fit(trace[:2000], "multiscale", rng=0)
start = time.perf_counter()
cl.fit(trace, "multiscale", rng=0)
print(time.perf_counter() - start)
"""


def _run(source, folder, words):
    """Seconds and peak megabytes of Python on ``words``; a program may print its own seconds."""
    environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "cache")}
    start = time.perf_counter()
    with open(folder / "out", "w+") as out:
        process = subprocess.Popen(
            [sys.executable, *words],
            cwd=folder,
            env=environment,
            stdout=out,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise RuntimeError(f"{words[:3]} failed in {source}")
        out.seek(0)
        return float(out.read()) if words[0] == "-c" else seconds, usage.ru_maxrss / 1e3


def main():
    if (trace := cl.datasets.locate("azure-llm-conv")) is None:
        print(f"not run: {cl.datasets.info('azure-llm-conv').remedy}")
        return
    archive = subprocess.run(["git", "archive", PEER, "corrlib"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print("not run: it needs a clone with the git history")
        return
    command = ["-m", "corrlib"]
    fit = [*command, "fit", str(trace.resolve()), "-o", "m.json", "--seed", "0"]
    tasks = {  # each with its repeats
        "`corrlib fit`, no kernel compiled": (fit, 1),
        "`corrlib fit`, again": (fit, 1),
        "The automatic choice alone": (["-c", _CHOICE, fit[3]], 1),
        "`corrlib report`": ([*command, "report", fit[3], "-o", "report", "--force"], 2),
        "`corrlib sample -n 1000`": ([*command, "sample", "m.json", "-n", "1000"], 5),
        "`multiscale` on ten million synthetic rows": (["-c", _LONG], 1),
    }
    print("| Task | 0.1.0 (s) | corrlib (s) | Ratio | Peak, 0.1.0 (MB) | Peak, corrlib (MB) |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        peer, ours = Path(scratch, "peer"), Path(scratch, "ours")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(peer, filter="data")
        shutil.copytree(ROOT / "corrlib", ours / "corrlib")
        for side in (peer, ours):  # as an installation would
            subprocess.run([sys.executable, "-m", "compileall", "-q", side], check=True)
        for task, (words, repeats) in tasks.items():
            then, now = (min(_run(s, s, words) for _ in range(repeats)) for s in (peer, ours))
            print(
                f"| {task} | {then[0]:.3g} | {now[0]:.3g} | {then[0] / now[0]:.1f} "
                f"| {then[1]:,.0f} | {now[1]:,.0f} |",
                flush=True,
            )
