"""Where data sets are pulled from: `onsetmap source` and `pull`."""

import os
import sys
from typing import TYPE_CHECKING, Annotated

import pandas as pd
import typer

from onsetmap import InputError
from onsetmap.sources.origins import Query
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.daily import NoWaitOption, score, scoring_jobs
from onsetmap_dashboard.cli.options import (
    NameArgument,
    ZoneOption,
    daily_time,
    open_store,
    say,
    utc,
)
from onsetmap_dashboard.cli.source_options import (
    AtOption,
    HeaderOption,
    QueryOption,
    SqlOption,
    UrlOption,
    origin_from,
    schedule_sentence,
)

if TYPE_CHECKING:
    from onsetmap.store.sources import SourceRecord

_COLUMNS = ("sql", "query", "url", "headers", "at", "zone", "next_at", "pulled_at", "problem")


def source(
    name: NameArgument,
    sql: SqlOption = None,
    query: QueryOption = None,
    url: UrlOption = None,
    headers: HeaderOption = None,
    at: AtOption = None,
    zone: ZoneOption = None,
    on_request: Annotated[
        bool, typer.Option("--on-request", help="Stop the daily pull, and keep the source.")
    ] = False,
    remove: Annotated[bool, typer.Option("--remove", help="Forget the source.")] = False,
) -> None:
    """Set where a data set is pulled from, or when. With no option, print that as CSV."""
    origin, daily = origin_from(sql, query, url, headers), daily_time(at, zone)
    if remove and (origin or daily or on_request):
        raise InputError("--remove takes no other option.")
    if daily and on_request:
        raise InputError("Choose one of --at and --on-request.")
    store = open_store()
    dataset = store.datasets.require(name)
    before = store.sources.get(dataset.id)
    if not (origin or daily or on_request or remove):
        write_csv(pd.DataFrame([_row(before)] if before else [], columns=_COLUMNS), sys.stdout)
        return
    if before and origin is None:
        origin = before.origin
    if origin is None:
        raise InputError(f"{dataset.name} has no source. Set one with --sql or --url.")
    if remove:
        store.sources.remove(dataset.id)
        say(f"{dataset.name} is no longer pulled. Its counts are kept.")
        return
    if before and not (daily or on_request):
        daily = before.daily
    store.sources.set(dataset.id, origin, daily)
    say(f"The source of {dataset.name} is set, with --mode {dataset.mode}.")
    say(schedule_sentence(daily))
    if daily and not (before and before.origin == origin):
        say(f"It has not been tried. Try it now with `onsetmap pull {dataset.name}`.")
    for variable in origin.variables:
        if not os.environ.get(variable):
            say(f"Warning: {variable} is not set here. It must be set wherever the pull runs.")


def pull(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="By default, every one with a source.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Take what it sends, even if that looks like a mistake.")
    ] = False,
    no_wait: NoWaitOption = False,
) -> None:
    """Fetch from a data set's source now, and rescore. One that fails holds back no other."""
    from onsetmap.jobs import pulls
    from onsetmap.jobs.notices import Notifier
    from onsetmap.store import StoreError

    if force and not name:
        raise InputError("Name the data set to --force.")
    pulls.pull_limits()
    store = (jobs := scoring_jobs()).store
    with_sources = [each for each in store.datasets.all() if store.sources.get(each.id)]
    if not (chosen := [store.datasets.require(name)] if name else with_sources):
        raise InputError("No data set has a source. Set one with `onsetmap source`.")
    failures = []
    for dataset in chosen:
        try:
            say(f"{dataset.name}: {pulls.pull(jobs, dataset, force)}")
            jobs.catch_up(dataset.id)
            score(jobs, dataset.name, no_wait)
        except StoreError:
            raise
        except InputError as error:
            failures.append(f"{dataset.name}: {error}")
    if not no_wait and (notifier := Notifier.from_environment()):
        notifier.announce_all(store)
    if failures:
        raise InputError("\n".join(failures))


def _row(source: "SourceRecord") -> dict[str, str | None]:
    row: dict[str, str | None] = {"problem": source.problem}
    if isinstance(origin := source.origin, Query):
        row |= {"sql": origin.variable, "query": origin.text}
    else:
        row |= {"url": origin.url, "headers": "|".join(map("=".join, origin.headers.items()))}
    if source.daily:
        row |= {"at": source.daily.time, "zone": source.daily.zone}
    return row | {"next_at": utc(source.due), "pulled_at": utc(source.pulled)}
