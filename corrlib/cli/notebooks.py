"""``corrlib notebooks``."""

from pathlib import Path
from typing import Annotated

import typer

from corrlib.cli.output import say


def notebooks(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Created if need be.")],
    solutions: Annotated[
        bool,
        typer.Option("--solutions/--no-solutions", help="Keep the exercises' solutions, or not."),
    ] = True,
) -> None:
    """Copy the workbook's notebooks into a folder, to edit or to teach from."""
    from corrlib.workbook import catalogue

    kept = catalogue.copy(folder, with_solutions=solutions)
    say(*(f"Kept your {path}; remove it to get the original" for path in kept))
    say(f"The notebooks are in {folder}. Start `jupyter lab` there and open 00_index.ipynb")
