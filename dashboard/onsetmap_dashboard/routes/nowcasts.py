"""`/api/v1/datasets/NAME/nowcast.json` and `.csv`."""

import pandas as pd

from onsetmap import InputError
from onsetmap.api.nowcasts import nowcast
from onsetmap.nowcasting.reports import SCALES
from onsetmap.store import DatasetRecord
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.routes.api import serve_table

# One request must not hold a web process for minutes.
_MOST_ROWS = 1_000_000


def register(site: Site) -> None:
    def table(dataset: DatasetRecord, **query: str) -> pd.DataFrame:
        data = site.library.data(dataset.snapshot_id)
        data = data if data.triangle else site.store.datasets.with_triangle(dataset)
        stream, as_of, since = (query.get(key) for key in ("stream", "as_of", "since"))
        periods = _whole_number(query, "periods", SCALES[data.calendar.period].curve)
        dates = [date for date in data.calendar.iso_dates if as_of is None or date <= as_of]
        mornings = 1 if since is None else sum(date >= since for date in dates)
        series = (len(data.regions) + 1) * (1 if stream else len(data.counts.streams))
        if (rows := mornings * min(periods, len(dates)) * series) > _MOST_ROWS:
            raise InputError(
                f"That is about {rows:,} rows, and the limit is {_MOST_ROWS:,}. Ask for one "
                "`stream`, fewer `periods` or a later `since`, or use `onsetmap nowcast`."
            )
        summed = _whole_number(query, "sum", 1)
        return nowcast(
            data, stream=stream, as_of=as_of, since=since, periods=periods, summed=summed
        )

    serve_table(site, "nowcast", table, ("stream", "as_of", "since", "periods", "sum"))


def _whole_number(query: dict[str, str], key: str, default: int) -> int:
    text = query.get(key, str(default))
    if not (text.isdecimal() and len(text) < 10):
        raise InputError(f"{key!r} is a whole number, 1 or more, not {text!r}.")
    return int(text)
