import datetime as dt
import json

import numpy as np
import orjson
import pandas as pd
import pytest
from dash import Patch, dcc, html
from plotly.utils import PlotlyJSONEncoder

from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.core.encoding import encoded
from onsetmap_dashboard.pages import all_pages
from tests.support.stores import finished_run, rich_result, view_of


def assert_as_dash_writes_it(value):
    own, usual = orjson.dumps(encoded(value)), json.dumps(value, cls=PlotlyJSONEncoder)
    assert json.loads(own) == json.loads(usual)


def elements(node, in_widget=False):
    """Each element and text in order, with whether it is inside a `Plain` widget."""
    if isinstance(node, list):
        return [each for part in node for each in elements(part, in_widget)]
    if not isinstance(node, dict):
        return [] if node is None else [(node, in_widget)]
    if node["type"] == "Plain":
        return elements(node["props"]["tree"], True)
    own = {key: value for key, value in node["props"].items() if key != "children"}
    inside = elements(node["props"].get("children"), in_widget)
    return [((node["type"], own, len(inside)), in_widget), *inside]


def simplified(value):
    """The elements of the value as children, which must be those that Dash would have drawn."""
    own = elements(json.loads(orjson.dumps(encoded(value, is_children=True))))
    usual = elements(json.loads(json.dumps(value, cls=PlotlyJSONEncoder)))
    assert [each for each, _ in own] == [each for each, _ in usual]
    return [(each, in_widget) for each, in_widget in own if isinstance(each, tuple)]


def test_only_html_that_no_callback_can_name_is_taken_from_dash():
    named = html.Div([html.B("a"), 0], id="named")
    links = [dcc.Link("b", "/"), dcc.Link("c", "/", target="_blank")]
    found = simplified(html.Section([html.P(links[0]), named, links[1], html.Textarea(), "d"]))
    assert [each[0] for each, in_widget in found if in_widget] == ["P", "Link", "B"]
    assert json.loads(orjson.dumps(encoded(["a", 1], is_children=True))) == ["a", 1]


@pytest.mark.slow
def test_every_page_is_written_as_dash_would_write_it(jobs):
    finished_run(jobs, rich_result())
    with create_app(jobs).server.test_request_context():
        for page in all_pages():
            assert_as_dash_writes_it(layout := page.layout(view_of(jobs, path=page.path)))
            assert not any("id" in each[1] for each, in_widget in simplified(layout) if in_widget)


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
