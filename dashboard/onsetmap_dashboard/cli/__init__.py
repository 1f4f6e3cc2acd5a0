"""The `onsetmap` command. Only the module of the command that is run gets imported."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

import onsetmap
from onsetmap import InputError
from onsetmap.spawning import collect_seldom

# Each command's module in this package, what it is called there, and its line in `--help`.
COMMANDS = {
    "serve": ("serve", "serve", "Run the dashboard and one worker."),
    "check": ("check", "check", "Print a table as it was understood."),
    "detect": ("detect", "detect", "Fit a model, and write its scores into a folder."),
    "settings": ("settings", "settings", "Print a model's settings, with their defaults."),
    "nowcast": ("nowcast", "nowcast", "Print what the last periods' counts will come to."),
    "trends": ("outlook", "trends", "Print each region's growth rate."),
    "seasons": ("outlook", "seasons", "Print each season's onset, peak and intensity."),
    "forecast": ("outlook", "forecast", "Print the quantiles of the next periods' counts."),
    "decide": ("decide", "decide", "Print the alarm episodes under each threshold and rule."),
    "evaluate": ("evaluate", "evaluate", "Measure detectors on simulated outbreaks."),
    "brief": ("brief", "brief", "Write a briefing as HTML, PDF or PowerPoint."),
    "report": ("report", "report", "Print the weekly report, write it for Excel, or mail it."),
    "knowledge": ("knowledge", "knowledge", "Check, try or learn a file of complaint phrases."),
    "add": ("daily", "add", "Register a data set, and score it."),
    "update": ("feed", "update", "Add new periods and revised counts, and rescore."),
    "source": ("sources", "source", "Set, list or remove where a data set is pulled from."),
    "pull": ("sources", "pull", "Fetch from a data set's source now, and rescore."),
    "undo": ("feed", "undo", "Take back the last update."),
    "extend": ("feed", "extend", "Add regions or diseases to a data set."),
    "watch": ("daily", "watch", "Choose the models that rescore a data set."),
    "rule": ("rule", "rule", "Set, list or remove a data set's alarm rules."),
    "alarms": ("alarms", "alarms", "Print the alarms that watched models have raised."),
    "review": ("alarms", "review", "Acknowledge, dismiss or reopen an alarm."),
    "signals": ("signals", "signals", "Print the outbreaks, waves and hotspots."),
    "signal": ("signals", "signal", "Investigate, confirm, dismiss or annotate a signal."),
    "cases": ("cases", "cases", "Print or export the kept cases of a data set or a signal."),
    "erase": ("upkeep", "erase", "Erase the kept values of cases, and leave the counts."),
    "notify": ("notify", "notify", "Set, list or remove who is told of a data set's signals."),
    "status": ("daily", "status", "Print each data set's dates, freshness and models."),
    "notices": ("daily", "notices", "Print the notices that have not been delivered."),
    "export": ("export", "export", "Print the stored counts, or write scores as a GIS layer."),
    "worker": ("serve", "worker", "Carry out queued fits and studies, until stopped."),
    "backup": ("upkeep", "backup", "Write everything in the store to one file."),
    "restore": ("upkeep", "restore", "Load a backup into the store."),
    "prune": ("upkeep", "prune", "Delete watched models' superseded runs."),
    "delete": ("upkeep", "delete", "Delete a data set, with all that belongs to it."),
    "migrate": ("upkeep", "migrate", "Bring the store's schema up to date."),
    "user": ("users", "app", "Manage who can sign in."),
}

_HELP = ("--help", "-h")


def _print_version() -> None:
    typer.echo(f"onsetmap {onsetmap.__version__}")


def _on_version(wanted: bool) -> None:
    if wanted:
        _print_version()
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_on_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _application(chosen: str) -> typer.Typer:
    """The chosen command, with the others' names for `--help` and for correcting a typo."""
    app = typer.Typer(
        help="Where an outbreak has begun, and how sure that is. With no command, runs `serve`.",
        callback=_options,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": _HELP},
    )
    for name, (module, attribute, summary) in COMMANDS.items():
        if name != chosen:
            app.command(name, short_help=summary)(lambda: None)
            continue
        command = getattr(import_module(f"{__name__}.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _prepare_process() -> None:
    """Spare a command's own process the work that slows its start and its exit."""
    # Imports make many lasting objects and no garbage, so collecting among them wastes time.
    gc.disable()
    atexit.register(gc.freeze)
    # Pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")


def main(arguments: list[str] | None = None) -> None:
    is_whole_process = arguments is None
    if arguments is None:
        arguments = sys.argv[1:]
        _prepare_process()
    # Typer imports Pydantic to read any option, which would double the time that this takes.
    if arguments == ["--version"]:
        return _print_version()
    if not arguments or (
        arguments[0].startswith("-") and arguments[0] not in (*_HELP, "--version")
    ):
        arguments = ["serve", *arguments]
    # Redirected output would otherwise use a Windows code page that lacks many region names.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding="utf-8")
    try:
        app = _application(arguments[0])
        if is_whole_process:
            gc.freeze()
            gc.enable()
            collect_seldom()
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
