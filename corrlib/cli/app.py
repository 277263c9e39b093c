"""The list of commands, and the one place where errors and warnings become lines on stderr."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from corrlib import __version__
from corrlib.cli import data, describe, fit, notebooks, report, sample, workbook
from corrlib.cli.output import printable
from corrlib.errors import CorrlibError

# Typer exports no name for the base of its usage errors.
_UsageError: Any = typer.BadParameter.__base__


def _version(asked: bool) -> None:
    if asked:
        print(f"corrlib {__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulation input modelling for dependent data."""
    if context.invoked_subcommand is None:
        print(context.get_help())


def _build() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_root)
    app.command(cls=workbook.PairedParameters)(workbook.workbook)
    for command in (notebooks.notebooks, describe.describe, fit.fit, sample.sample, report.report):
        app.command()(command)
    app.add_typer(data.app, name="data")
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 1 for a failure, 2 for wrong usage.

    Warnings wait until the command has ended, so that a mistake gives one line and no more.
    """
    if arguments is None:
        _start_quickly()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack a column name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    command = typer.main.get_command(_build())
    with warnings.catch_warnings(record=True) as caught:
        try:
            status = command.main(arguments, prog_name="corrlib", standalone_mode=False)
        except _UsageError as error:
            where = error.ctx.command_path if error.ctx else "corrlib"
            return _fail(f"{error.format_message().rstrip('.')}; see {where} --help", 2)
        except CorrlibError as error:
            return _fail(str(error))
        except OSError as error:
            cause = error.strerror or str(error)
            return _fail(f"{error.filename}: {cause}" if error.filename else cause)
        except MemoryError:
            return _fail("out of memory; use fewer rows or columns, or a smaller model")
        except typer.Abort:
            return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _tell("warning", message)
    return status or 0


def _start_quickly() -> None:
    """Settings for a process that is ours alone, each worth a fifth of a short command or more."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # jsonschema would build this optional grammar, for a format that no notebook has.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


def _fail(message: str, status: int = 1) -> int:
    _tell("error", message)
    return status


def _tell(kind: str, message: str) -> None:
    print(f"corrlib: {kind}: {printable(' '.join(message.splitlines()))}", file=sys.stderr)
