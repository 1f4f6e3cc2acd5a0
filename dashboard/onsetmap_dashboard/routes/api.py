"""The read-only JSON and CSV API, under `/api/v1`."""

import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import flask
import pandas as pd
from werkzeug.exceptions import MethodNotAllowed

from onsetmap import InputError
from onsetmap.errors import suggestion
from onsetmap.spreadsheet import write_csv
from onsetmap.store import DatasetRecord, StoreError
from onsetmap.store.exports import alarm_table, describe_dataset, score_table, stored_signal_table
from onsetmap_dashboard.core.callbacks import Site

_ROOT = "/api/v1/datasets"
_ADDED_COLUMNS = {
    "scores": ["alarm_open"],
    "alarms": ["decision"],
    "signals": ["name", "rule", "assignee", "kind", "within", "phase", "growth_rate", "p_growing"],
}


def register(site: Site) -> None:
    store = site.store

    @site.route(_ROOT)
    def datasets() -> Any:
        return {"datasets": [describe_dataset(store, each) for each in store.datasets.all()]}

    @site.route("/api/<path:_rest>")
    def unknown(_rest: str) -> Any:
        return {"error": f"There is no such route. Start at {_ROOT}."}, 404

    @site.app.server.errorhandler(405)
    def read_only(error: MethodNotAllowed) -> Any:
        if not flask.request.path.startswith("/api/"):
            return error
        return {"error": "The API is read-only. Use GET."}, 405, {"Allow": "GET, HEAD"}

    scores = partial(score_table, store, result_of=site.library.result)
    serve_table(site, "scores", scores, ("model", "since"))
    alarms = partial(alarm_table, store, result_of=site.library.result)
    serve_table(site, "alarms", alarms, ("model", "status", "since", "as_of"))
    signals = partial(stored_signal_table, store, result_of=site.library.result)
    serve_table(site, "signals", signals, ("model", "status", "as_of", "assignee"))


def serve_table(
    site: Site, what: str, make: Callable[..., pd.DataFrame], keys: tuple[str, ...]
) -> None:
    @site.route(f"{_ROOT}/<path:name>/{what}.<any(json, csv):form>")
    def answer(name: str, form: str) -> Any:
        dataset, query = _find(site, name), flask.request.args.to_dict()
        if dataset is None:
            return {"error": f"There is no data set {name!r}. {_ROOT} lists them."}, 404
        try:
            for key in query.keys() - keys:
                raise InputError(f"Unknown parameter {key!r}. {suggestion(key, keys)}")
            for key in (key for key, given in flask.request.args.lists() if len(given) > 1):
                raise InputError(f"Give {key!r} once. Several statuses are joined by commas.")
            table = make(dataset, **query)
        except StoreError:
            raise
        except InputError as error:
            return {"error": str(error)}, 400
        about = describe_dataset(site.store, dataset)
        if form == "json":
            return {"dataset": about, what: _records(table), **table.attrs}
        labels = {key: about[key] for key in ("simulated", "freshness", "scores_behind")}
        # Released columns keep their places.
        added = {name: table.pop(name) for name in _ADDED_COLUMNS.get(what, ())}
        write_csv(table.assign(**labels, **added), text := io.StringIO())
        # With no rows to label, a silent feed would look like calm.
        headers = {
            "X-Onsetmap-Freshness": about["freshness"],
            "X-Onsetmap-Scores-Behind": str(about["scores_behind"]).lower(),
        }
        return flask.Response(text.getvalue(), headers=headers, mimetype="text/csv")


def _find(site: Site, name: str) -> DatasetRecord | None:
    """By name, or failing that by id."""
    datasets = site.store.datasets.all()
    known = {str(each.id): each for each in datasets} | {each.name: each for each in datasets}
    return known.get(name)


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """JSON has no NaN or infinity."""
    has_value = table.notna() & ~table.isin([math.inf, -math.inf])
    return table.astype(object).where(has_value, None).to_dict("records")
