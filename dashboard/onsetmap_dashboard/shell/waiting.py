"""What a page shows in place of a result: the counts, and the way to a fit."""

from typing import Any

from dash import dcc, html

from onsetmap.models.choosing import recommend
from onsetmap.store import DatasetRecord
from onsetmap_dashboard.components import card, empty_state, fit_button, region_map
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import summed
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.maps import value_frame
from onsetmap_dashboard.pages.examples import example_gallery
from onsetmap_dashboard.pages.overview.tour import tour_links


def no_result(view: View) -> list[Any]:
    if view.dataset is None:
        own = dcc.Link("Load your own data", "/data", className="button primary")
        state = empty_state("There is no data yet", "Open an example, or load a file.", own)
        return [state, example_gallery(view)]
    state = html.Div(_state(view, view.dataset), className="card span-5")
    counts = _counts_card(view, view.dataset)
    return [tour_links(view), html.Div([counts, state], className="columns"), example_gallery(view)]


def _state(view: View, dataset: DatasetRecord) -> html.Div:
    run, runs = view.run, dcc.Link("Go to Runs", view.href("/runs"), className="button")
    if run and run.active:
        return empty_state(
            f"Fitting {formatting.model_title(run.request.model)} to {dataset.name}",
            "Results appear here as soon as they are ready. You can close this tab: "
            "the fit carries on.",
        )
    advice = recommend(view.library.data(dataset.snapshot_id))
    actions = [fit_button(advice.model), runs] if advice else [runs]
    if run is None:
        text = advice.reason if advice else "No model can score it yet. Runs says why."
        return empty_state(f"{dataset.name} has no runs yet", text, *actions)
    if run.state == "failed":
        return empty_state(f"{formatting.run_title(run)} failed", run.message, *actions)
    return empty_state(f"{formatting.run_title(run)} was cancelled", "It left no result.", *actions)


def _counts_card(view: View, dataset: DatasetRecord) -> html.Section:
    totals = summed(view.library.data(dataset.snapshot_id).counts.values, axis=(0, 2))
    title = "Visits reported" if dataset.has_visits else "Cases reported"
    first, last = (
        formatting.date_only(d, dataset.period) for d in (dataset.first_date, dataset.last_date)
    )
    streams = f", all {len(dataset.streams)} streams added up" if len(dataset.streams) > 1 else ""
    frame = value_frame(totals, colours.amount_scale(totals), title)
    return card(
        title,
        region_map("counts-map", f"/geometry/snapshot/{dataset.snapshot_id}", frame, height=380),
        subtitle=f"{first} to {last}{streams}. These are counts, not a model's findings.",
        span=7,
    )
