"""Run the named benchmarks, or all, and print their tables."""

import importlib
import sys
from pathlib import Path

from benchmarks.harness import report

if __name__ == "__main__":
    known = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    unknown = set(sys.argv[1:]) - set(known)
    if unknown:
        sys.exit(f"there is no benchmark {min(unknown)!r}; choose from {', '.join(known)}")
    for name in sys.argv[1:] or known:
        print(f"\n## {name}\n", flush=True)
        module = importlib.import_module(f"benchmarks.bench_{name}")
        if hasattr(module, "CASES"):
            report(module.__name__)
        else:
            module.main()
