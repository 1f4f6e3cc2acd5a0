"""`/api/v1/datasets/NAME/nowcast.json` and `.csv`."""

import pandas as pd

from onsetmap import Dataset, InputError
from onsetmap.api.nowcasts import mornings_asked, nowcast
from onsetmap.nowcasting.reports import SCALES
from onsetmap.store import DatasetRecord
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.routes.api import serve_table

# One request must not hold a web process for minutes.
_MOST_ROWS = 1_000_000


def register(site: Site) -> None:
    def table(dataset: DatasetRecord, **query: str) -> pd.DataFrame:
        data = counts_of(site, dataset)
        stream, as_of, since = (query.get(key) for key in ("stream", "as_of", "since"))
        periods = whole_number(query, "periods", SCALES[data.calendar.period].curve)
        require_few_rows(data, "nowcast", query, min(periods, data.periods_known_on(as_of)))
        summed = whole_number(query, "sum", 1)
        return nowcast(
            data, stream=stream, as_of=as_of, since=since, periods=periods, summed=summed
        )

    serve_table(site, "nowcast", table, ("stream", "as_of", "since", "periods", "sum"))


def counts_of(site: Site, dataset: DatasetRecord) -> Dataset:
    """With a triangle made from the feed's versions, if it has no report dates."""
    data = site.library.data(dataset.snapshot_id)
    return data if data.triangle else site.store.datasets.with_triangle(dataset)


def require_few_rows(data: Dataset, command: str, query: dict[str, str], each: int = 1) -> None:
    """`each` is the rows of one series on one morning."""
    mornings = mornings_asked(data, command, query.get("as_of"), query.get("since"))
    streams = 1 if "stream" in query else len(data.counts.streams)
    rows = len(mornings) * (len(data.regions) + 1) * streams * each
    if rows > _MOST_ROWS:
        raise InputError(
            f"That is about {rows:,} rows, and the limit is {_MOST_ROWS:,}. Ask for one "
            f"`stream`, fewer `periods` or a later `since`, or use `onsetmap {command}`."
        )


def whole_number(query: dict[str, str], key: str, default: int) -> int:
    text = query.get(key, str(default))
    if not (text.isdecimal() and len(text) < 10):
        raise InputError(f"{key!r} is a whole number, 1 or more, not {text!r}.")
    return int(text)
