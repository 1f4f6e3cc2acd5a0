import flask
import numpy as np
import pytest

import onsetmap
from onsetmap_dashboard.core.nowcasts import percentages
from onsetmap_dashboard.figures.layers import map_layers
from onsetmap_dashboard.pages import forecasts, wave_maps
from onsetmap_dashboard.pages.map import situation as map_page
from onsetmap_dashboard.pages.overview import signal_list
from onsetmap_dashboard.pages.seasons import regions, story
from onsetmap_dashboard.situation.board import board_lines
from tests.support.builders import dataset, scored
from tests.support.epidemics import winters
from tests.support.pages import text_of
from tests.support.stores import finished_run, view_of

PEAKS = [5, 57, 109, 161, 213, 261]


def shown(jobs, counts, **options):
    data = dataset(counts, period="week", **options)
    finished_run(
        jobs,
        scored(0.9 * (counts > 20), data=data, expected=np.full(data.counts.values.shape, 5.0)),
    )
    return view_of(jobs)


def test_an_early_severe_season_is_said_as_the_table_has_it(jobs):
    counts = winters(PEAKS, [200, 220, 180, 200, 210, 700], weeks=260)
    view = shown(jobs, counts)
    row = onsetmap.seasons(view.result.data, region="all").iloc[-1]
    text = text_of(story.top(view))
    assert "The whole map: very high intensity, doubling every" in text and " weeks early." in text
    assert (
        f"has passed its peak is {row.p_past_peak:.0%}" in text and f"{counts[-1].sum():,}" in text
    )
    assert board_lines(view)[0].figures.level == "Very high"
    assert set(regions.region_table(view)["Intensity"]) == {"Very high"}
    assert wave_maps.intensity_frame(view)["texts"] == ["Very high"] * 4
    with flask.Flask(__name__).app_context():
        top = text_of(map_page.top(view))
    assert top.startswith("A wave, rising, at very high intensity")
    assert top.index("Usual for this week") < top.index("Expected")
    before = text_of(story.top(view.changed(date=view.result.data.calendar.iso_dates[240])))
    assert "has so far stayed below the epidemic threshold" in before and "peak" not in before


@pytest.mark.parametrize(
    ("weeks", "heights", "words"), [(260, [0] * 6, "No season"), (60, None, "too few seasons")]
)
def test_without_seasons_the_page_says_so_and_still_forecasts(jobs, weeks, heights, words):
    view = shown(jobs, winters(PEAKS, heights, weeks=weeks))
    assert words in text_of(story.top(view)) and not board_lines(view)[0].figures.level
    names = [trace["name"] for trace in forecasts.forecast_figure(view, None)["data"]]
    assert "Forecast" in names and not any("Usual" in name for name in names)


def test_a_denominator_gives_a_percentage_of_the_regions_that_have_both(jobs):
    counts, visits = np.full((30, 2), 10.0), np.full((30, 2, 1), 200.0)
    visits[:, 1], counts[-1, 1] = 800, np.nan
    view = shown(jobs, counts, covariates={"denominator": visits})
    assert percentages(view.result.data, 0, None)[-2:].tolist() == [0.02, 0.05]
    assert map_layers(view.result, 0)["percentage"].values[0].tolist() == [5, 1.25]
    assert forecasts.percentage_cards(view, "chart")


def test_ilinet_s_denominator_is_found_unasked(reference_data):
    data = onsetmap.load(
        reference_data / "data/outside/raw-exports/cdc-fluview-ILINet.csv", "us-states"
    )
    connecticut = data.regions.names.index("Connecticut")
    assert percentages(data, 0, [connecticut])[0] == pytest.approx(0.0109379, rel=1e-4)


def test_an_outbreak_that_a_wave_took_in_is_not_listed_as_over(jobs):
    counts = winters(PEAKS, [200] * 6, weeks=260)
    counts[240:, 0] += 25
    view = shown(jobs, counts)
    *_, taken = (each for each in view.situation.every_signal if each.kind == "outbreak")
    assert taken.ended and "Joined a wave" in text_of(signal_list.signal_rows(view, [taken]))
