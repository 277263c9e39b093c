"""``corrlib workbook``: run the notebooks, and write their pages and the scorecard."""

import difflib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat

from corrlib import datasets
from corrlib.errors import CorrlibError
from corrlib.workbook import batch, catalogue, pages, parameters, scorecard
from corrlib.workbook.tasks import Task, digest, file_digest, folder_digest, spawned_seed


def run_workbook(
    names: Sequence[str],
    folder: Path,
    *,
    pairs: Sequence[tuple[str, str]] = (),
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> list[scorecard.Entry]:
    """Run the named notebooks, or all, once for each combination of the values in ``pairs``."""
    notebooks = {path: _read(path) for path in catalogue.find(names)}
    known = {path: parameters.defaults(path.name, book) for path, book in notebooks.items()}
    _check_names(pairs, {key for defaults in known.values() for key in defaults}, seed)
    tasks: dict[str, tuple[Path, Task]] = {}
    for path, notebook in notebooks.items():
        for task in _tasks(path.stem, notebook, known[path], pairs, seed):
            if task.name.casefold() in tasks:
                raise CorrlibError(f"two notebooks are called {task.name}; rename one")
            if not batch.is_free(folder, task.name, task.origin):
                raise CorrlibError(
                    f"{folder / task.name} would replace a file that this command did not write; "
                    "choose another folder with -o"
                )
            tasks[task.name.casefold()] = path, task
    batch.prepare_folder(folder)

    todo = [task for _, task in tasks.values()]
    queued = todo[-1:] + todo[:-1]  # the closing notebook is the longest, and must not start last
    results = batch.run_batch(queued, folder, jobs=jobs, scheduler=scheduler, force=force)
    links = {
        path.stem: f"{results[task.name].stem}.html" for path, task in reversed(tasks.values())
    }
    entries = []
    for task in todo:
        result = results[task.name]
        page = f"{result.stem}.html"
        entry = scorecard.Entry(task.name, result.notebook, task.parameters, page, result.error)
        files = {"Scorecard": "index.html", "Notebook": f"{result.stem}.ipynb"}
        text = pages.notebook_page(
            result.notebook, title=entry.title, files=files, error=result.error, pages=links
        )
        batch.write_page(folder / page, text)
        entries.append(entry)
    batch.write_page(folder / "index.html", scorecard.index_page(entries))
    return entries


def _read(path: Path) -> Any:
    try:
        return nbformat.read(path, as_version=4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError):
        raise CorrlibError(f"{path} cannot be read as a notebook; save it from Jupyter") from None


def _check_names(pairs: Sequence[tuple[str, str]], known: set[str], seed: int | None) -> None:
    for key, _ in pairs:
        if key not in known:
            close = difflib.get_close_matches(key, known, 1)
            listed = f"they take {', '.join(sorted(known)) or 'none'}"
            hint = f"did you mean {close[0]}?" if close else listed
            raise CorrlibError(f"none of these notebooks has a parameter {key!r}; {hint}")
        if key == "seed" and seed is not None:
            raise CorrlibError(
                "give --seed, which spawns a seed for each run, or -p seed; not both"
            )


def _tasks(
    stem: str,
    notebook: Any,
    known: Mapping[str, Any],
    pairs: Sequence[tuple[str, str]],
    seed: int | None,
) -> list[Task]:
    source = nbformat.writes(notebook)
    code = "".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    points, varied = parameters.grid(known, pairs)
    labels = [".".join([stem, *(f"{key}={point[key]}" for key in varied)]) for point in points]
    names = [batch.safe_name(label) for label in labels]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{name}.{digest(label)[:8]}" for name, label in zip(names, labels, strict=True)]
    tasks = []
    for name, point in zip(names, points, strict=True):
        if seed is not None and "seed" in known:
            point["seed"] = spawned_seed(seed, digest(stem, sorted(point.items())))
        named = (data for data in datasets.names() if data in f"{code}{point}")
        inputs = {path: file_digest(path) for data in named if (path := datasets.locate(data))}
        paths = _paths(point, known)
        point |= {key: str(path) for key, path in paths.items()}
        inputs |= {path: file_digest(path) for path in paths.values() if path.is_file()}
        folders = [folder_digest(path) for path in paths.values() if path.is_dir()]
        tasks.append(Task(name, source, point, inputs, "workbook", folders))
    return tasks


def _paths(point: Mapping[str, Any], known: Mapping[str, Any]) -> dict[str, Path]:
    """The values that name a file or folder, in full, since a kernel runs in a scratch folder."""
    texts = {key: value for key, value in point.items() if known[key] in ("", None)}
    if "trace" in point and point["trace"] not in datasets.names():
        texts["trace"] = point["trace"]
    return {
        key: Path(os.path.abspath(text))
        for key, text in texts.items()
        if isinstance(text, str) and os.path.exists(text)
    }
