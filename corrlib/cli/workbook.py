"""``corrlib workbook``, and the options that it shares with ``corrlib report``."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from corrlib.cli.output import say
from corrlib.errors import CorrlibError

Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", min=1, metavar="N", help="How many at once; one a core if unset."),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
]
Force = Annotated[bool, typer.Option("--force", help="Also run what is finished and unchanged.")]


class PairedParameters(TyperCommand):
    """Reads ``-p KEY VALUE`` as ``-p KEY=VALUE``: Typer has no repeatable option of two words."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            if joined[-2:-1] in (["-p"], ["--parameter"]) and "=" not in joined[-1]:
                joined[-1] += f"={word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


def workbook(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME...]", help="A number, part of a name, or an .ipynb file."),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option(
            "--parameter",
            "-p",
            metavar="KEY VALUE",
            help="Set a parameter. Repeat a KEY to run every combination.",
        ),
    ] = None,
    output: Folder = Path("build/report"),
    seed: Annotated[
        int | None,
        typer.Option("--seed", min=0, metavar="S", help="Spawn a seed for each run from this."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Run the papers' experiments, and write the scorecard to DIR/index.html."""
    from corrlib.workbook import scorecard
    from corrlib.workbook.runner import run_workbook

    pairs = []
    for parameter in parameters or ():
        key, separator, value = parameter.partition("=")
        if not separator:
            raise CorrlibError(f"the parameter {key} has no value; write -p {key} VALUE")
        pairs.append((key, value))
    entries = run_workbook(
        names or (), output, pairs=pairs, seed=seed, jobs=jobs, scheduler=scheduler, force=force
    )
    totals = scorecard.totals(entries)
    if totals.experiments:
        say("Experiments", *(f"  {line}" for line in totals.lines()), totals.chance)
    say(f"Open {output / 'index.html'}")
    if any(entry.problem for entry in entries):
        raise typer.Exit(1)
