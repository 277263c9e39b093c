"""``corrlib data``."""

from typing import Annotated

import typer

from corrlib.cli.output import say

app = typer.Typer(help="List or download the public data sets.", rich_markup_mode=None)


@app.command("list")
def list_data() -> None:
    """Show each data set, its credit, and where it is or how to get it."""
    from corrlib import datasets

    for name in datasets.names():
        entry, path = datasets.info(name), datasets.locate(name)
        state = f"present: {path}" if path else f"absent; to get it: {entry.remedy}"
        if path and path.name == entry.excerpt:
            state = f"its beginning is present: {path}; to get the rest: {entry.remedy}"
        say(name, f"  {entry.title}", f"  credit: {entry.credit}", f"  {state}")


@app.command()
def fetch(
    name: Annotated[str, typer.Argument(metavar="NAME", help="As 'corrlib data list' shows it.")],
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="ADDRESS", help="Of the same file on another server."),
    ] = None,
) -> None:
    """Download a data set into the user's cache, and check it."""
    from corrlib import datasets

    path = datasets.fetch(name, url=url)
    say(f"{name} is in {path}", f"Credit: {datasets.info(name).credit}")
