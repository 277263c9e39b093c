"""Imports inside the package point one way."""

import ast
import subprocess
import sys
from pathlib import Path

import corrlib

PACKAGE = Path(corrlib.__file__).parent
TOP_DOWN = [
    {"__main__", "cli", "workbook"},
    {"selection", "plots", "simulators"},
    {"models"},
    {"diagnostics"},
    {"marginals", "phasetype", "varma"},
    {"traces", "datasets"},
    {"errors", *(path.stem for path in PACKAGE.glob("_[a-z]*.py")), "__version__"},
]
DEPTH = {name: depth for depth, layer in enumerate(TOP_DOWN) for name in layer}


def imported(path):
    """The parts of corrlib that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, part, *_ = [*f"{start}{alias.name}".split("."), "cli"]
                if package == "corrlib":  # the bare package reaches everything, like the top layer
                    yield corrlib._HOMES.get(part, part).split(".")[0]


def test_no_module_imports_from_a_layer_above():
    files = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
    upward = [
        f"{path.relative_to(PACKAGE)} imports {target}"
        for path in files
        for target in imported(path)
        if DEPTH[target] < DEPTH[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert files
    assert not upward


def test_the_library_loads_neither_matplotlib_nor_jupyter():
    code = (
        "import sys, corrlib; [getattr(corrlib, name) for name in corrlib.__all__]; "
        "print(*{'matplotlib', 'IPython', 'nbformat', 'papermill'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
