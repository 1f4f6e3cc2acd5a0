"""The latest scores, the alarms and the state of each feed, as the API and commands give them."""

import datetime as dt
from collections.abc import Callable, Iterable
from typing import Any, get_args

import numpy as np
import pandas as pd

from onsetmap.alarms.history import Status
from onsetmap.alarms.reviews import Decision
from onsetmap.alarms.rules import verdicts
from onsetmap.alarms.signal_table import signal_table
from onsetmap.alarms.situation import Situation
from onsetmap.data.calendar import as_date
from onsetmap.errors import InputError, suggestion
from onsetmap.results.result import Result
from onsetmap.store import DatasetRecord, RunRecord, Store
from onsetmap.store.assignees import is_assigned_to

DATASET_COLUMNS = (
    *("id", "name", "simulated", "period", "first_date", "last_date", "region_count", "streams"),
    *("freshness", "last_reported", "updated_at", "scores_behind", "problem", "watched_models"),
)
ALARM_COLUMNS = (
    *("id", "model", "region", "region_name", "stream", "status", "start", "declared", "known"),
    *("last", "ended", "withdrawn", "score", "observed", "expected", "rule", "trustworthy"),
    *("backfilled", "raised_at", "run_id", "review", "note", "reviewer", "reviewed_at"),
    "decision",
)
SCORE_COLUMNS = (
    *("model", "date", "region", "region_name", "stream", "observed", "expected", "score"),
    *("alarm", "trustworthy", "run_id", "alarm_open"),
)
_MOST_SCORES = 500_000

ResultOf = Callable[[RunRecord], Result]


def describe_dataset(store: Store, dataset: DatasetRecord) -> dict[str, Any]:
    freshness = store.freshness(dataset)
    facts = vars(dataset) | {
        "region_count": dataset.regions,
        "freshness": freshness.state,
        "updated_at": _utc(dataset.updated),
        "scores_behind": freshness.scores_behind,
        "problem": freshness.problem,
        "watched_models": [watch.request.model for watch in store.watches.all(dataset.id)],
    }
    return {name: facts[name] for name in DATASET_COLUMNS}


def alarm_table(
    store: Store,
    dataset: DatasetRecord,
    model: str | None = None,
    status: str | None = None,
    since: str | None = None,
    as_of: str | None = None,
    result_of: ResultOf | None = None,
) -> pd.DataFrame:
    """Newest first. `status` may list several, joined by commas."""
    statuses = status.replace(",", " ").split() if status else get_args(Status)
    for name in statuses:
        _require_among(name, get_args(Status), "status")
    watched = {watch.request.model for watch in store.watches.all(dataset.id)}
    if not watched:
        raise InputError(
            f"No model watches {dataset.name}, so no alarms are recorded. See `onsetmap watch`."
        )
    _require_among(model, watched, "watched model")
    alarms = store.alarms.all(
        dataset.id, as_of=as_of and dataset.known_on(as_date(as_of))[0], since=_iso(since)
    )
    decided = decisions(store, dataset, result_of, as_of) if alarms else {}
    rows = [
        vars(alarm)
        | {"decision": decided.get(alarm.id)}
        | {"raised_at": _utc(alarm.raised), "reviewed_at": _utc(alarm.reviewed)}
        for alarm in alarms
        if alarm.status in statuses and model in (None, alarm.model)
    ]
    table = pd.DataFrame(rows, columns=list(ALARM_COLUMNS))
    return table.astype({"observed": "Int64", "run_id": "Int64"})


def decisions(
    store: Store,
    dataset: DatasetRecord,
    result_of: ResultOf | None = None,
    as_of: str | None = None,
) -> dict[int | None, Decision | None]:
    """What was decided of each recorded alarm's signal, by the alarm's id."""
    if not (store.signals.reviews(dataset.id) and latest_runs(store, dataset)):
        return {}
    return {
        state.alarm.id: situation.decision(situation.signal_of(state.alarm) or signal)
        for situation in situations(store, dataset, result_of, as_of=as_of)
        for signal in situation.every_signal
        for state in signal.alarms
    }


def situations(
    store: Store,
    dataset: DatasetRecord,
    result_of: ResultOf | None = None,
    model: str | None = None,
    as_of: str | None = None,
) -> list[Situation]:
    """For each watched model, or with none for each model's latest finished run."""
    runs, load, found = latest_runs(store, dataset), result_of or store.runs.require_result, []
    if not runs:
        raise InputError(f"No model has scored {dataset.name} yet. See `onsetmap watch`.")
    _require_among(model, {run.request.model for run in runs}, "finished model")
    for run in (run for run in runs if model in (None, run.request.model)):
        result = load(run)
        period = result.data.periods_known_on(as_of) - 1
        then = store.run_known_on(run, result.data.calendar.iso_dates[period])
        found.append(store.situation(then, result if then.id == run.id else load(then), period))
    return found


def stored_signal_table(
    store: Store,
    dataset: DatasetRecord,
    result_of: ResultOf | None = None,
    model: str | None = None,
    status: str | None = None,
    as_of: str | None = None,
    assignee: str | None = None,
) -> pd.DataFrame:
    found = situations(store, dataset, result_of, model, as_of)
    table = assigned_signal_table(store, dataset, found, status)
    if not assignee:
        return table
    is_wanted = [is_assigned_to(name, assignee) for name in table["assignee"].fillna("")]
    return table.loc[is_wanted].reset_index(drop=True)


def assigned_signal_table(
    store: Store, dataset: DatasetRecord, found: list[Situation], status: str | None = None
) -> pd.DataFrame:
    """The signals, with whoever has each of them now."""
    table = signal_table(found, status)
    assignees = store.assignees.of(dataset.id, (s for each in found for s in each.every_signal))
    return table.assign(assignee=table["id"].map(assignees).astype("str"))


def score_table(
    store: Store,
    dataset: DatasetRecord,
    result_of: ResultOf,
    model: str | None = None,
    since: str | None = None,
) -> pd.DataFrame:
    """Real-time scores from each model's latest finished run: its last period, or all `since`."""
    since, runs = _iso(since), latest_runs(store, dataset)
    _require_among(model, {run.request.model for run in runs}, "finished model")
    policies = store.policies.in_force(dataset.id)
    tables: list[pd.DataFrame] = []
    for run in (run for run in runs if model in (None, run.request.model)):
        result = result_of(run)
        dates, regions = result.data.calendar.iso_dates, result.data.regions
        first = int(np.searchsorted(dates, since or dates[-1]))
        if result.score[first:].size + sum(map(len, tables)) > _MOST_SCORES:
            raise InputError(f"That is over {_MOST_SCORES:,} scores. Choose a later `since`.")
        is_open = store.situation(run, result).in_alarm[first:]
        axes = [dates[first:], regions.codes, result.data.counts.streams]
        table = pd.MultiIndex.from_product(axes, names=["date", "region", "stream"]).to_frame(False)
        table = table.assign(
            model=run.request.model,
            region_name=table["region"].map(dict(zip(regions.codes, regions.names, strict=True))),
            observed=pd.array(result.observed[first:].ravel(), dtype="Int64"),
            expected=result.expected[first:].ravel(),
            score=result.score[first:].ravel(),
            alarm=verdicts(result, policies).alarm[first:].ravel().astype(int),
            trustworthy=result.trustworthy,
            run_id=run.id,
            alarm_open=is_open.ravel().astype(int),
        )
        tables.append(table[list(SCORE_COLUMNS)])
    return pd.concat(tables) if tables else pd.DataFrame(columns=list(SCORE_COLUMNS))


def _utc(time: dt.datetime | None) -> str | None:
    return None if time is None else f"{time:%Y-%m-%dT%H:%M:%SZ}"


def latest_runs(store: Store, dataset: DatasetRecord) -> list[RunRecord]:
    """Those of the watched models, so that an analyst's experiment is not passed off as news."""
    # Read first, or a run that finishes between the two reads would leave its model out.
    watches = store.watches.all(dataset.id)
    finished = [run for run in store.runs.all(dataset.id)[::-1] if run.state == "done"]
    if watches:
        latest = {watch.run_id for watch in watches}
        return [run for run in finished if run.id in latest]
    whole = (run for run in finished if run.request.as_of is None)
    return list({(run.request.model, run.request.stream): run for run in whole}.values())


def _require_among(word: str | None, choices: Iterable[str], what: str) -> None:
    if word is not None and word not in choices:
        hint = f" {suggestion(word, choices)}" if choices else ""
        raise InputError(f"There is no {what} {word!r}.{hint}")


def _iso(date: str | None) -> str | None:
    return None if date is None else as_date(date).isoformat()
