"""The Signals page: every disease's signals, with their alarms beneath them."""

from typing import Any

from dash import html

from onsetmap.store.exports import assigned_signal_table
from onsetmap_dashboard.components import card, download_link, headline, view_link
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.overview.key_figures import freshness, tallies
from onsetmap_dashboard.pages.overview.signal_list import signal_rows
from onsetmap_dashboard.pages.signals import alarms, assigning

_MOST_LISTED = 300


def _layout(view: View) -> list[Any]:
    situation = view.situation
    model = formatting.model_title(situation.result.provenance.model)
    remarks = [formatting.when(view), model, html.Span(freshness(view, situation))]
    cards = [_signals_card(view), *alarms.cards(view)]
    return [
        headline("Signals", [*remarks, *_other_models(view)], tallies(situation)),
        html.Div(cards, className="columns"),
    ]


def _other_models(view: View) -> list[html.Button]:
    """Each watched model has its own signals, and they are never added together."""
    return [
        view_link(f"Switch to {formatting.model_title(watch.request.model)}", run=watch.run_id)
        for watch in view.store.watches.all(view.fit.dataset_id)
        if watch.run_id and watch.id != view.fit.watch_id
    ]


def _signals_card(view: View) -> html.Section:
    situation, wanted = view.situation, view.params.get("assignee")
    assignees = view.store.assignees.of(view.feed.id, situation.every_signal)
    is_wanted = assigning.is_listed(view)
    listed = dict.fromkeys(filter(is_wanted, [*situation.signals, *situation.dismissed]))
    earlier = [s for s in reversed(situation.every_signal) if s not in listed and is_wanted(s)]
    none = f"None that is assigned to {wanted}" if wanted else "None"
    shown, more = [*listed], view_link(f"Show {len(earlier):,} earlier", list="long", redraw=True)
    if view.params.get("list") == "long":
        shown += earlier[:_MOST_LISTED]
        rest = max(len(earlier) - _MOST_LISTED, 0)
        label = "Show fewer" + f" ({rest:,} more are in the download)" * bool(rest)
        more = view_link(label, list=None, redraw=True)
    return card(
        "Most urgent first",
        assigning.assignee_filter(view, set(assignees.values())),
        signal_rows(view, shown) if shown else html.P(f"{none} is open or lately ended."),
        more if earlier else None,
        subtitle="Alarms that touch in space and time, each as one thing to look into",
        holds=None,
        downloads=[download_link("Every signal (CSV)", "signal-list.csv")],
        id="signal-list",
    )


def _register(site: Site) -> None:
    @site.download("signal-list.csv")
    def every_signal(view: View) -> Any:
        return assigned_signal_table(view.store, view.feed, [view.situation])

    assigning.register(site)
    alarms.register(site)


PAGE = Page("/signals", "Signals", 15, _layout, _register, choosers=("data", "run"), also="/alarms")
