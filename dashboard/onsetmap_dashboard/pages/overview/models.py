"""Where the models agree."""

from typing import Any

import pandas as pd
from dash import Output, dcc, html

from onsetmap_dashboard.components import card, download_link, table
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.agreement import Opinion, Place, flagged, opinions

_MOST_LISTED = 8
_HOW_TO_READ = (
    "Each model's newest run is judged by its own rule, or by the saved policy if that names it. "
    "They read the same counts, so agreement is not independent confirmation. Methods that "
    "compare with recent weeks stop alarming once an outbreak has entered their baseline."
)


def agreement_card() -> html.Section:
    waiting = html.P("Comparing the models…", className="loading")
    return card(
        "Where the models agree",
        html.Div(waiting, id="overview-models", className="stack"),
        pin="agreement",
        how_to_read=_HOW_TO_READ,
        holds=None,
        downloads=[download_link("CSV", "agreement.csv")],
        span=5,
    )


def register(site: Site) -> None:
    @site.reads(Output("overview-models", "children"), ACTIVITY, on=["date"])
    def compare(view: View, _activity: str) -> Any:
        return comparison(view)

    @site.download("agreement.csv")
    def download(view: View) -> pd.DataFrame:
        found = opinions(view)
        rows = [
            (*place, each.run.request.model, each.run.id, each.verdicts.get(place))
            for place, _, _ in flagged(found)
            for each in found
        ]
        columns = ["region", "stream", "model", "run", "alarm"]
        return pd.DataFrame(rows, columns=columns).astype({"alarm": "Int64"})


def summary(found: list[Opinion]) -> str:
    if len(found) < 2:
        return f"{'Only one' if found else 'No'} model has scores for this date."
    places, names = flagged(found), formatting.series([_title(each) for each in found], len(found))
    if not places:
        return f"{names} agree that there are no alarms."
    agreed = sum(votes == len(found) for _, votes, _ in places)
    return f"{names} agree on {agreed:,} of {formatting.plural(len(places), 'alarm')}."


def comparison(view: View) -> list[Any]:
    found = opinions(view)
    text = f"{formatting.when(view)}: {summary(found)}"
    if len(found) < 2:
        return [html.P([text, " ", dcc.Link("Fit another", view.href("/runs")), " to compare."])]
    if not (places := flagged(found)):
        return [html.P(text)]
    if len(places) > _MOST_LISTED:
        text += f" The first {_MOST_LISTED} are listed."
    rows = [
        {
            "Where": label(view, place),
            "Agree": html.Strong(f"{votes} of {scored}"),
            "In alarm by": [_evidence(view, o, place) for o in found if o.verdicts.get(place)],
        }
        for place, votes, scored in places[:_MOST_LISTED]
    ]
    return [html.P(text), table(rows)]


def _title(opinion: Opinion) -> str:
    title = formatting.model_title(opinion.run.request.model)
    return f"{title} (failed a check)" if opinion.run.trustworthy is False else title


def label(view: View, place: Place) -> str:
    regions, (code, stream) = view.regions, place
    name = regions.labels[regions.position[code]] if code in regions.position else code
    return f"{name} ({stream})" if len(view.feed.streams) > 1 else name


def _evidence(view: View, opinion: Opinion, place: Place) -> dcc.Link:
    link = view.href("/map", run=opinion.run.id, date=view.date, region=place[0], stream=place[1])
    return dcc.Link(_title(opinion), link)
