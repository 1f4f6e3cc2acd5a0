"""The second step: how many investigations the team can take."""

from contextlib import suppress
from typing import Any

from dash import Output, dcc, html

from onsetmap import InputError
from onsetmap_dashboard.components import card, field, folded, segmented
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions.choices import GOAL_KEYS, GOALS, LEAST, Choices
from onsetmap_dashboard.pages.decisions.evidence import own_stream
from onsetmap_dashboard.pages.decisions.rules import WATCHES

# The slider's step and its end.
BUDGETS = {"day": (1, 52), "week": (1, 26), "month": (0.25, 6), "year": (0.05, 0.5)}
_INVESTIGATIONS = "Investigations of false signals a year"


def step(choices: Choices) -> html.Section:
    values, period, (least, most) = choices.values, choices.view.unit, BUDGETS[choices.view.unit]
    budget = None
    with suppress(InputError):
        budget = Choices(choices.view.changed(goal=None)).budget
    slider = dcc.Slider(
        least, max(most, budget or 0), least, value=budget, marks=None, id="tune-budget"
    )
    label = html.Label(_INVESTIGATIONS, id="tune-budget-label", htmlFor="tune-budget")
    costs = [
        field(title, dcc.Input(values[key], id=f"tune-{key}", type="text", debounce=True))
        for key, title in (
            ("cost", f"A false signal is worth ({period}s of delay)"),
            ("outbreaks", "Real outbreaks a year"),
        )
    ]
    watch = field(
        "Alarm on",
        segmented("tune-watch", WATCHES, values["watch"]),
        "A local outbreak goes beyond any rise that the whole map shares, such as a season.",
    )
    goals = GOALS | {"periods": f"{period.capitalize()}s in alarm"}
    more = [
        field("Least cases for an alarm", segmented("tune-least", LEAST, values["least"])),
        field("Budget in", segmented("tune-goal", goals, values["goal"])),
    ]
    has_more = (values["goal"], values["least"]) != ("budget", "0")
    return card(
        "2. Set the budget",
        html.Div(html.Div([label, slider], className="field"), id="tune-by-budget"),
        html.Div(costs, id="tune-by-cost", className="row", hidden=True),
        _sharing(choices),
        html.Div(watch, hidden=choices.view.result.parts.p_local is None),
        folded("More options", html.Div(more, className="stack"), open=has_more),
        how_to_read="Alarms that touch in space and time are one signal, and so one investigation, "
        "however long they last. The proposal aims one false signal below your budget, since a "
        "rule does a little worse on new data. Diseases that share a budget share one rule.",
        holds=None,
        span=4,
    )


def _sharing(choices: Choices) -> html.Div:
    view = choices.view
    streams = view.feed.streams
    options: Any = [
        {"value": str(at), "label": name, "disabled": name == own_stream(view)}
        for at, name in enumerate(streams)
    ]
    ticked = [str(streams.index(name)) for name in choices.streams]
    sharing = field("Shared across", dcc.Checklist(options, ticked, id="tune-share", inline=True))
    return html.Div(sharing, hidden=len(streams) == 1 or bool(view.fit.request.stream))


def register(site: Site) -> None:
    for key in (*GOAL_KEYS, "share"):
        site.bind(f"tune-{key}", "value", key)

    @site.reads(
        Output("tune-by-budget", "hidden"),
        Output("tune-by-cost", "hidden"),
        Output("tune-budget-label", "children"),
        on=["goal"],
    )
    def show_goal(view: View) -> tuple[bool, bool, str]:
        choices = Choices(view)
        by_cost, label = choices.values["goal"] == "cost", _INVESTIGATIONS
        if choices.counting == "periods":
            label = f"{choices.view.unit.capitalize()}s in false alarm a year"
        return by_cost, not by_cost, label
