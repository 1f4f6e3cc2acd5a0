"""The daily routine: `onsetmap add`, `watch`, `status` and `notices`."""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import pandas as pd
import typer

from onsetmap import InputError
from onsetmap.api.loading import naming_disease, read_options
from onsetmap.configuration import Configuration, read_configuration
from onsetmap.data.reading import examine, require_single_series
from onsetmap.data.reading.files.source import Source, open_source
from onsetmap.data.reading.summary import describe
from onsetmap.models.choosing import DEFAULT_MODEL, recommend
from onsetmap.models.registry import find_model
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.detect import progress_on_stderr
from onsetmap_dashboard.cli.options import (
    REGIONS_HELP,
    ConfigOption,
    NameArgument,
    SetOption,
    StreamOption,
    ZoneOption,
    daily_time,
    open_store,
    say,
    standard_input,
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
    from onsetmap.data.dataset import Dataset
    from onsetmap.jobs import Jobs
    from onsetmap.sources.origins import Origin
    from onsetmap.store import RunRequest

ModelsOption = Annotated[
    list[str] | None, typer.Option("--model", help="A model to watch it with. May be repeated.")
]
NoWaitOption = Annotated[
    bool, typer.Option("--no-wait", help="Leave the scoring to a worker, and return at once.")
]
ModeOption = Annotated[
    Literal["whole", "replace", "append"] | None,
    typer.Option(
        help="Files are whole exports (whole), restate a recent window (replace, at first), or "
        "hold only new and corrected cases (append). It is remembered."
    ),
]
SeedOption = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Seeds every run.")]
StaleOption = Annotated[
    int | None,
    typer.Option(min=1, max=10_000, metavar="DAYS", help="Call it stale after this long silent."),
]


def add(
    name: NameArgument,
    data: Annotated[
        Path | None,
        typer.Argument(metavar="[DATA]", help="A table, or - for standard input."),
    ] = None,
    regions: Annotated[str | None, typer.Option(help=REGIONS_HELP)] = None,
    models: ModelsOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    stream: StreamOption = None,
    seed: SeedOption = 0,
    stale_after: StaleOption = None,
    mode: ModeOption = None,
    no_wait: NoWaitOption = False,
    disease: Annotated[str | None, typer.Option(help="Its name, if the file gives none.")] = None,
    sql: SqlOption = None,
    query: QueryOption = None,
    url: UrlOption = None,
    headers: HeaderOption = None,
    at: AtOption = None,
    zone: ZoneOption = None,
) -> None:
    """Register a data set, and score it. With no --model, the recommended one watches it."""
    from onsetmap.jobs.updates import register, unused_name, why_unwatchable
    from onsetmap.store.schema import now

    origin, daily = origin_from(sql, query, url, headers), daily_time(at, zone)
    if (data is None) == (origin is None):
        raise InputError("Give either a file, or a source with --sql or --url.")
    if daily and origin is None:
        raise InputError("--at needs a source, from --sql or --url.")
    jobs = scoring_jobs()
    name, started = unused_name(jobs.store, name), now()
    settings = read_configuration(config, overrides or ())
    source = _first_table(data, origin)
    options = naming_disease(read_options(settings), disease)
    reading = examine(source, regions, options, with_cases=True)
    if disease and reading.dataset.counts.streams != (" ".join(disease.split()),):
        raise InputError("The file names its diseases itself. data.rename_streams changes a name.")
    if regions is None:
        require_single_series(reading)
    requests = _requests(models or [_usual_model(reading.dataset)], settings, stream, seed)
    _require_used(overrides, requests, "data")
    opening = reading.report.columns_used
    say(opening, describe(reading.dataset), *(n for n in reading.dataset.notes if n != opening))
    # The default model may only need more history, which later files will bring.
    if not models and (obstacle := why_unwatchable(reading.dataset, requests[0])):
        requests = []
        say(f"Warning: {obstacle}")
    dataset = register(jobs, name, reading, source, requests, mode=mode or "replace")
    jobs.store.datasets.set_stale_after(dataset.id, stale_after)
    say(f"Added {dataset.name}.")
    if origin:
        jobs.store.sources.set(dataset.id, origin, daily)
        jobs.store.sources.record(dataset.id, started)
        say(schedule_sentence(daily))
    score(jobs, dataset.name, no_wait)


def watch(
    name: NameArgument,
    models: ModelsOption = None,
    stop: Annotated[bool, typer.Option("--stop", help="Stop watching with these models.")] = False,
    config: ConfigOption = None,
    overrides: SetOption = None,
    stream: StreamOption = None,
    seed: SeedOption = 0,
    stale_after: StaleOption = None,
    no_wait: NoWaitOption = False,
) -> None:
    """Start, change or stop the models that rescore a data set after each update."""
    from onsetmap.jobs.updates import require_watchable

    if not models and (stop or config or overrides or stream or seed):
        raise InputError("Name the model, with --model.")
    if stop and (config or overrides or seed):
        raise InputError("--stop takes no settings. Leave it out to change them.")
    settings = read_configuration(config, overrides or ())
    requests = _requests(models or [], settings, stream, seed)
    _require_used(overrides, requests)
    jobs = scoring_jobs()
    dataset = jobs.store.datasets.require(name)
    if stop:
        watches = [
            w for w in jobs.store.watches.all(dataset.id) if stream in (None, w.request.stream)
        ]
        for model in set(models or ()) - {each.request.model for each in watches}:
            raise InputError(f"{model} is not watching {name}. See `onsetmap status`.")
        for each in watches:
            if each.request.model in (models or ()):
                jobs.store.watches.stop(each.id)
    else:
        require_watchable(jobs.store.datasets.load(dataset.snapshot_id), requests)
        for request in requests:
            jobs.watch(dataset, request)
    if stale_after:
        jobs.store.datasets.set_stale_after(dataset.id, stale_after)
    jobs.catch_up(dataset.id)
    score(jobs, name, no_wait)


def status() -> None:
    """Print each data set's dates, freshness and watched models, as CSV."""
    from onsetmap.store.exports import DATASET_COLUMNS, describe_dataset

    store = open_store()
    rows = [describe_dataset(store, dataset) for dataset in store.datasets.all()]
    if not rows:
        say("There are no data sets. Register one with `onsetmap add`.")
    lists = ("streams", "watched_models")
    joined = [row | {key: "|".join(row[key]) for key in lists} for row in rows]
    write_csv(pd.DataFrame(joined, columns=list(DATASET_COLUMNS)), sys.stdout)


def notices(
    retry: Annotated[bool, typer.Option("--retry", help="Send them again now.")] = False,
    discard: Annotated[bool, typer.Option("--discard", help="Drop them unsent.")] = False,
) -> None:
    """Print the notices that have not been delivered, as CSV."""
    from onsetmap.jobs.notices import Notifier
    from onsetmap.store.outbox import Outbox
    from onsetmap.store.schema import now

    if retry and discard:
        raise InputError("Choose one of --retry and --discard.")
    store = open_store()
    outbox = Outbox(store.engine)
    if retry:
        outbox.retry()
        if notifier := Notifier.from_environment():
            notifier.announce_all(store)
    waiting = outbox.all()
    rows = [
        (
            n.id,
            n.channel,
            utc(n.created),
            not n.due,
            n.problem,
            n.body["text"],
            n.recipient,
            utc(n.due),
        )
        for n in waiting
    ]
    columns = ["id", "channel", "created_at", "given_up", "problem", "text", "to", "due_at"]
    write_csv(pd.DataFrame(rows, columns=columns), sys.stdout)
    if discard:
        # A digest that is only waiting for its time is not stuck.
        stuck = [n.id for n in waiting if n.problem or not n.due or n.due <= now()]
        outbox.remove(stuck)
        say(f"Notices discarded: {len(stuck):,}.")


def scoring_jobs() -> "Jobs":
    """A mistake in the environment is found here, before anything is stored."""
    from onsetmap.jobs import Jobs
    from onsetmap.jobs.limits import Limits
    from onsetmap.jobs.notices import Notifier

    Limits.from_environment()
    Notifier.from_environment()
    return Jobs(open_store())


def _first_table(file: Path | None, origin: "Origin | None") -> Source:
    if origin is None:
        return open_source(standard_input() if str(file) == "-" else file or "")
    from onsetmap.jobs.pulls import NO_ROWS, fetched

    if not (table := fetched(origin)).content:
        raise InputError(NO_ROWS)
    return open_source(table)


def _usual_model(data: "Dataset") -> str:
    """A stand-in for a history that is still too short would go on watching it for good."""
    advice = recommend(data) if data.visits else None
    return advice.model if advice else DEFAULT_MODEL


def _require_used(overrides: list[str] | None, requests: list["RunRequest"], *also: str) -> None:
    """A settings file may serve many commands, but a --set that did nothing would mislead."""
    used = {*also, *(table for request in requests for table in request.settings)}
    for override in overrides or ():
        key = override.partition("=")[0].strip()
        if (table := key.partition(".")[0]) not in used:
            remedy = "Name its model, with --model."
            if table == "data":
                remedy = "How files are read is fixed by `onsetmap add`."
            raise InputError(f"--set {key} would change nothing. {remedy}")


def _requests(
    models: list[str], settings: Configuration, stream: str | None, seed: int
) -> list["RunRequest"]:
    from onsetmap.store import RunRequest

    def own(model: str) -> dict[str, object]:
        wanted = ("network", find_model(model).section)
        return {name: table for name, table in settings.to_document().items() if name in wanted}

    return [RunRequest(model, own(model), stream, seed=seed) for model in models]


def score(jobs: "Jobs", name: str, no_wait: bool) -> None:
    """Wait for the watched models, then say how things stand."""
    from onsetmap.jobs.notices import Notifier
    from onsetmap.store.exports import decisions
    from onsetmap.store.outbox import Outbox

    store, notifier = jobs.store, Notifier.from_environment()
    dataset = store.datasets.require(name)
    if not store.watches.all(dataset.id):
        say("No model is watching it, so nothing was scored. See `onsetmap watch`.")
        return
    if no_wait:
        say("A worker will do any scoring: run `onsetmap` or `onsetmap worker` if none is up.")
        return
    with progress_on_stderr() as progress:
        runs = jobs.finish_runs(dataset.id, jobs.useful_workers(dataset), progress)
    decided = decisions(store, dataset)
    for each in store.watches.all(dataset.id):
        run = store.runs.get(each.run_id) if each.run_id else None
        if run is not None:
            alarms = store.alarms.all(dataset.id, each.id, since=each.scored_through)
            found = Counter(a.status for a in alarms if decided.get(a.id) != "dismissed")
            dismissed = sum(decided.get(a.id) == "dismissed" and not a.ended for a in alarms)
            say(
                f"{each.request.model}, {each.scored_through}: {found['new']} new, "
                f"{found['ongoing']} ongoing, {found['ended']} ended."
                + f" {dismissed} more in dismissed signals." * bool(dismissed)
                + ("" if run.trustworthy else " Treat it with caution: the fit failed a check.")
            )
    if notifier:
        notifier.announce_all(store)
    if trouble := Outbox(store.engine).trouble(dataset.id):
        say(f"Warning: {trouble}")
    freshness = store.freshness(store.datasets.require(name))
    if freshness.state == "stale":
        say(freshness.sentence)
    if freshness.scores_behind and (failed := [run for run in runs if run.state != "done"]):
        reasons = {run.request.model: run.message for run in failed}
        detail = " ".join(f"{model}: {reason}" for model, reason in reasons.items())
        raise InputError(f"The counts are stored, but were not scored. {detail}")
