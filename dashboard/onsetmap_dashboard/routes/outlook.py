"""`trends`, `seasons` and `forecast` under `/api/v1/datasets/NAME`, as JSON and CSV."""

import pandas as pd

from onsetmap.api import outlook
from onsetmap.outlook.forecast.quantiles import STEP, USUAL_STEPS
from onsetmap.outlook.forecast.regression import LEVELS
from onsetmap.store import DatasetRecord
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.routes.api import serve_table
from onsetmap_dashboard.routes.nowcasts import counts_of, require_few_rows, whole_number


def register(site: Site) -> None:
    def trends(dataset: DatasetRecord, **query: str) -> pd.DataFrame:
        data = counts_of(site, dataset)
        require_few_rows(data, "trends", query)
        return outlook.trends(data, **query)

    def seasons(dataset: DatasetRecord, **query: str) -> pd.DataFrame:
        return outlook.seasons(counts_of(site, dataset), **query)

    def forecast(dataset: DatasetRecord, **query: str) -> pd.DataFrame:
        data = counts_of(site, dataset)
        periods = whole_number(query, "periods", USUAL_STEPS * STEP[data.calendar.period])
        require_few_rows(data, "forecast", query, periods * len(LEVELS))
        query.pop("periods", None)
        return outlook.forecast(data, periods=periods, **query)

    serve_table(site, "trends", trends, ("stream", "as_of", "since", "generation_interval"))
    serve_table(site, "seasons", seasons, ("stream", "region", "as_of", "weeks"))
    serve_table(site, "forecast", forecast, ("stream", "as_of", "since", "periods"))
