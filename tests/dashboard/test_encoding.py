import datetime as dt
import json

import numpy as np
import orjson
import pandas as pd
import pytest
from dash import Patch, html
from plotly.utils import PlotlyJSONEncoder

from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.core.encoding import encoded
from onsetmap_dashboard.pages import all_pages
from tests.support.stores import finished_run, rich_result, view_of


def assert_as_dash_writes_it(value):
    own, usual = orjson.dumps(encoded(value)), json.dumps(value, cls=PlotlyJSONEncoder)
    assert json.loads(own) == json.loads(usual)


@pytest.mark.slow
def test_every_page_is_written_as_dash_would_write_it(jobs):
    finished_run(jobs, rich_result())
    with create_app(jobs).server.test_request_context():
        for page in all_pages():
            assert_as_dash_writes_it(page.layout(view_of(jobs, path=page.path)))


def test_awkward_values_are_too():
    grid, patch = np.array([[1, np.nan, 3], [np.inf, 5, 6]]), Patch()
    patch["a"] = grid
    for value in (
        [grid.T, grid[:, 1], grid > 2, np.array(["a"]), np.array([1, None]), np.array(2.0)],
        [np.int64(1), np.bool_(True), np.float64("nan"), np.str_("a"), 2**70],
        [pd.Series([1.0, None]), pd.NA, pd.NaT, pd.Timestamp("2024-01-02"), dt.date(2024, 1, 2)],
        {1: html.Div("broken \udc80", **{"data-x": 1, "aria-label": "</script>"})},
        patch,
    ):
        assert_as_dash_writes_it(value)
        for part in value if isinstance(value, list) else ():
            assert_as_dash_writes_it(part)
