"""The `onsetmap` command."""

import sys

import typer

from onsetmap import InputError
from onsetmap_dashboard.cli import (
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

app = typer.Typer(
    help="Where an outbreak has begun, and how sure that is. With no command, runs `serve`.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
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
    daily.alarms,
    daily.status,
    serve.worker,
    upkeep.backup,
    upkeep.restore,
    upkeep.prune,
    upkeep.migrate,
):
    app.command()(command)
app.add_typer(users.app, name="user")


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if not arguments or (arguments[0].startswith("-") and arguments[0] != "--help"):
        arguments = ["serve", *arguments]
    # Redirected output would otherwise use a Windows code page that lacks many region names.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding="utf-8")
    try:
        app(arguments, prog_name="onsetmap")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
