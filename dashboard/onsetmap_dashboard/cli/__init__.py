"""The `onsetmap` command."""

import sys
from typing import Annotated, NoReturn

import typer

from onsetmap import InputError, __version__
from onsetmap_dashboard.cli import (
    alarms,
    brief,
    check,
    daily,
    decide,
    detect,
    evaluate,
    knowledge,
    serve,
    upkeep,
    users,
)

_HELP = ("--help", "-h")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"onsetmap {__version__}")
        raise typer.Exit


app = typer.Typer(
    help="Where an outbreak has begun, and how sure that is. With no command, runs `serve`.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": _HELP},
)


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


for command in (
    serve.serve,
    check.check,
    detect.detect,
    decide.decide,
    evaluate.evaluate,
    brief.brief,
    knowledge.knowledge,
    daily.add,
    daily.update,
    daily.watch,
    alarms.alarms,
    alarms.review,
    daily.status,
    serve.worker,
    upkeep.backup,
    upkeep.restore,
    upkeep.prune,
    upkeep.delete,
    upkeep.migrate,
):
    app.command()(command)
app.add_typer(users.app, name="user")


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if not arguments or (
        arguments[0].startswith("-") and arguments[0] not in (*_HELP, "--version")
    ):
        arguments = ["serve", *arguments]
    # Redirected output would otherwise use a Windows code page that lacks many region names.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding="utf-8")
    try:
        app(arguments, prog_name="onsetmap")
    except InputError as error:
        _fail(str(error))
    except MemoryError:
        _fail("This machine ran out of memory. Use fewer periods, regions or streams.")
    except OSError as error:
        cause = f"{error.strerror or error}."
        _fail(f"{error.filename}: {cause}" if error.filename else cause)


def _fail(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(1)
