"""Executing one notebook through papermill, in the running interpreter and a folder of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from corrlib.workbook import records

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_KERNELSPEC = {"name": "python3", "display_name": "Python 3", "language": "python"}


@dataclass(frozen=True)
class Execution:
    """An executed notebook, the files that it wrote, and why it stopped if it did."""

    notebook: nbformat.NotebookNode
    files: dict[str, bytes]
    error: str | None


def execute(
    source: str,
    parameters: Mapping[str, Any] | None = None,
    inputs: Mapping[str, bytes] | None = None,
) -> Execution:
    """Run the notebook whose JSON is ``source`` in a scratch folder holding ``inputs``."""
    notebook = _tidied(nbformat.reads(source, as_version=4))
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    with tempfile.TemporaryDirectory(prefix="corrlib-") as scratch:
        folder, output = Path(scratch, "work"), Path(scratch, "executed.ipynb")
        folder.mkdir()
        for name, content in (inputs or {}).items():
            (folder / name).write_bytes(content)
        error = None
        try:
            papermill.execute_notebook(
                notebook,
                output,
                dict(parameters or {}),
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=300,
                iopub_timeout=120,
                record_timing=False,
                kernel_manager_class=_manager(folder),
            )
        except papermill.PapermillExecutionError as failure:
            known = failure.ename in ("CorrlibError", "DivergenceError")
            error = failure.evalue if known else f"{failure.ename}: {failure.evalue}"
        except (RuntimeError, TimeoutError) as failure:
            error = f"the kernel stopped ({failure}); it may have run out of memory"
        if output.exists():
            notebook = _tidied(nbformat.read(output, as_version=4))
        written = (p for p in folder.iterdir() if p.is_file() and p.name not in (inputs or {}))
        files = {path.name: path.read_bytes() for path in sorted(written)}
    return Execution(notebook, files, None if error is None else " ".join(error.split()))


def _manager(folder: Path) -> type[AsyncKernelManager]:
    """A kernel manager that ignores the installed kernels and starts this interpreter."""
    environment = {**os.environ, **dict.fromkeys(_ONE_THREAD, "1")}
    environment[records.FIGURES_VARIABLE] = str(folder)
    environment["IPYTHONDIR"] = str(folder.parent / "ipython")  # no history, no start-up files
    environment.pop("MPLBACKEND", None)
    for name in ("CORRLIB_DATA", "PYTHONPATH"):  # the kernel has another working folder
        if environment.get(name):
            places = environment[name].split(os.pathsep)
            absolute = (os.path.abspath(os.path.expanduser(place)) for place in places)
            environment[name] = os.pathsep.join(absolute)
    command = [sys.executable, "-Xfrozen_modules=off", "-m", "ipykernel_launcher"]

    class Manager(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(argv=[*command, "-f", "{connection_file}"], language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            socket = str(folder.parent / "kernel")
            if os.name == "posix" and len(socket) < 95:  # kernels race each other for TCP ports
                self.transport, self.ip = "ipc", socket
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            await super().start_kernel(**options | quiet | {"cwd": folder, "env": environment})

    return Manager


def _tidied(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """The notebook with nothing of the machine or the moment in it."""
    notebook.metadata = nbformat.from_dict(
        {"kernelspec": _KERNELSPEC, "language_info": {"name": "python"}}
    )
    notebook.nbformat_minor = 5
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
        if cell.cell_type == "code":
            cell.outputs = _joined_streams(cell.outputs)
    return notebook


def _joined_streams(outputs: list[Any]) -> list[Any]:
    """Printed text arrives in pieces whose boundaries depend on timing."""
    joined: list[Any] = []
    for output in outputs:
        if output.output_type == "stream" and joined and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined
