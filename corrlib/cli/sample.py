"""``corrlib sample``."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from corrlib._checks import whole_number
from corrlib._files import atomic_write
from corrlib.cli.options import Seed
from corrlib.cli.output import check_output, until_pipe_closes


def sample(
    path: Annotated[Path, typer.Argument(metavar="MODEL.json", help="A saved model.")],
    rows: Annotated[
        float, typer.Option("-n", "--rows", metavar="N", help="How many rows; 1e6 will do.")
    ],
    seed: Seed = None,
    format: Annotated[
        str, typer.Option("--format", metavar="NAME", help="csv, jmt, ns3 or omnet.")
    ] = "csv",
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Instead of standard output."),
    ] = None,
    gap: Annotated[
        str | None, typer.Option("--gap", metavar="COLUMN", help="The gaps, for jmt and ns3.")
    ] = None,
    size: Annotated[
        str | None, typer.Option("--size", metavar="COLUMN", help="The packet sizes, for ns3.")
    ] = None,
) -> None:
    """Generate rows from a saved model."""
    count = whole_number("-n", rows)
    if output == Path("-"):
        output = None
    if output is not None:
        check_output(output, path)

    from corrlib.models.base import draw_frames, schema
    from corrlib.models.storage import load
    from corrlib.simulators.writers import write_rows

    model = load(path)
    target = nullcontext(sys.stdout.buffer) if output is None else atomic_write(output, "wb")
    with until_pipe_closes(), target as handle:
        frames = draw_frames(model, count, seed)
        write_rows(schema(model), frames, handle, format=format, gap=gap, size=size)
