"""The counts as known on a date, and how they are drawn."""

from dataclasses import replace

import numpy as np

import onsetmap
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap_dashboard.core.nowcasts import epidemic_curve, newest_nowcast
from onsetmap_dashboard.figures import histories
from onsetmap_dashboard.figures.epidemic_curves import epidemic_chart
from onsetmap_dashboard.figures.layers import map_layers
from onsetmap_dashboard.situation.map_layers import layer_frame
from tests.support.builders import dataset, scored
from tests.support.stores import finished_run, view_of
from tests.support.triangles import reported_late, steady

DELAYS = [0.15, 0.35, 0.3, 0.2]


def named(items):
    return {item.get("name"): item for item in items}


def test_a_curve_on_a_date_is_the_curve_of_the_data_cut_there():
    data = reported_late(steady(20), DELAYS)
    then, cut = epidemic_curve(data, 0, [4, 1], 89), epidemic_curve(data.head(90), 0, [1, 4])
    for name in ("reported", "incomplete", "share", "low", "median", "high"):
        np.testing.assert_array_equal(getattr(then, name)[:90], getattr(cut, name))
    assert np.flatnonzero(then.incomplete).tolist() == [87, 88, 89]
    assert np.isnan(then.reported[90:]).all()
    assert then.reported[89] < then.low[89] <= then.latest[89] <= then.high[89]


def test_the_whole_map_is_nowcast_as_the_command_does_it():
    data = reported_late(steady(20), DELAYS)
    rows = onsetmap.nowcast(data, periods=3).query("region == 'all'")[["q025", "q50", "q975"]]
    curve = epidemic_curve(data, 0)
    np.testing.assert_array_equal(np.c_[curve.low, curve.median, curve.high][-3:], rows)
    assert newest_nowcast(data, 0, 119) == tuple(rows.iloc[-1])
    assert newest_nowcast(data, 0, 0) is None


def test_the_chart_shades_what_is_incomplete_and_what_is_a_known_outbreak():
    outbreaks = [
        KnownOutbreak("here", "2024-02-01", "2024-02-03", ("R001",)),
        KnownOutbreak("elsewhere", "2024-03-01", "2024-03-03", ("R002",)),
    ]
    curve = epidemic_curve(reported_late(steady(20), DELAYS), 0, [1], 89, outbreaks)
    chart = epidemic_chart(curve, np.full(120, 20.0))
    assert [(each["name"], each["x0"], each["x1"]) for each in chart["layout"]["shapes"]] == [
        ("Known outbreak", "2024-01-31 12:00:00", "2024-02-03 12:00:00"),
        ("Incomplete", "2024-03-27 12:00:00", "2024-03-30 12:00:00"),
    ]
    traces = named(chart["data"])
    assert list(traces) == ["Reported", "Expected", "95% interval", "Nowcast"]
    assert traces["Nowcast"]["x"] == ["2024-03-28", "2024-03-29", "2024-03-30"]
    whole = epidemic_chart(curve, periods=slice(None))
    assert "With later reports" in named(whole["data"])
    assert whole["layout"]["shapes"][-1]["x1"] == "2024-04-29 12:00:00"


def test_earlier_years_are_drawn_on_the_same_dates():
    curve = epidemic_curve(dataset(np.arange(120)[:, None], period="week"), 0)
    traces = named(epidemic_chart(curve, periods=slice(110, None), earlier_years=3)["data"])
    assert list(traces) == ["Reported", "1 year before", "2 years before"]
    np.testing.assert_array_equal(traces["1 year before"]["y"], np.arange(58, 68))


def test_a_missing_count_is_never_drawn_as_zero():
    data = dataset([[4, np.nan, 0], [np.nan] * 3])
    traces = named(epidemic_chart(epidemic_curve(data, 0))["data"])
    np.testing.assert_array_equal(traces["Reported"]["y"], [4, np.nan])
    assert traces["No count, or suppressed"]["x"] == ["2024-01-02"]
    result = scored(np.zeros((2, 3)), data=data)
    np.testing.assert_array_equal(histories.area_expected(result, 0), [2, np.nan])


def test_the_maps_real_time_layers_show_only_what_was_known(jobs):
    data = reported_late(steady(20), DELAYS)
    frames = []
    for name, each in (("whole", data), ("cut", data.head(90))):
        run = finished_run(jobs, onsetmap.detect(replace(each, name=name), "ears"))
        view = view_of(jobs, run=run.id, date="2024-03-30")
        layers = map_layers(view.result, 0)
        assert [key for key in layers if layers[key].hindsight] == ["counts_now", "score_revised"]
        frames.append([layer_frame(view, layers[key]) for key in ("score", "counts", "ratio")])
    for whole, cut in zip(*frames, strict=True):
        assert (whole["texts"], whole["details"]) == (cut["texts"], cut["details"])
    assert "reported so far" in frames[0][0]["details"][0]
