"""The form that changes one disease's rule, priority and recipients."""

from typing import Any

from dash import Input, Output, State, dcc, html

from onsetmap import InputError
from onsetmap.addresses import parse_addresses
from onsetmap.alarms.rules import (
    LONGEST_WINDOW,
    PRIORITIES,
    Policy,
    Priority,
    in_force,
    priority_of,
)
from onsetmap.alarms.situation import LATELY
from onsetmap.results.result import Provenance
from onsetmap_dashboard.components import button, card, field, segmented
from onsetmap_dashboard.core.callbacks import Site, go, may_change, notify, signed_in
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.diseases import (
    disease_named,
    return_to_model,
    set_count_rule,
    set_priority,
)

_KINDS = {"model": "The model's", "any": "Any case", "count": "Several cases"}


def chosen_disease(view: View) -> str | None:
    """None stands for every disease that has no setting of its own."""
    name = view.params.get("disease", "").strip()
    return disease_named(view.feed, name, is_new=True) if name else None


def rule_of(view: View, stream: str | None) -> Policy | None:
    """Under the model that pages show."""
    has_result = view.run and view.run.has_result
    run = view.result.provenance if has_result else Provenance("none")
    return in_force(view.policies, run, stream or "")


def form_card(view: View) -> html.Section:
    if not may_change():
        return card("Changing a rule", html.P("Only analysts can do this."), holds=None, span=4)
    stream, unit = chosen_disease(view), view.feed.period
    cases, within = _count_rule(view, stream)
    kind = "model" if not within else "any" if cases == 1 else "count"
    count = dcc.Input(max(cases, 2), "number", id="rule-cases", min=1, step=1)
    periods = dcc.Input(
        within or LATELY[unit], "number", id="rule-within", min=1, max=LONGEST_WINDOW, step=1
    )
    numbers = [
        html.Div(field("Cases in a region", count), id="rule-count", hidden=kind != "count"),
        html.Div(field(f"Within, in {unit}s", periods), id="rule-window", hidden=kind == "model"),
    ]
    priorities = {str(name): name.capitalize() for name in PRIORITIES}
    told = dcc.Input(", ".join(_addresses(view, stream)), "text", id="rule-recipients")
    whom = "every disease" if stream is None else "this disease"
    hint = (
        f"They are told of {whom} in every region, once a mail server has been set up. "
        "The notify command sets regions and daily digests."
    )
    awaited = dcc.Input("", "text", id="rule-new", maxLength=200)
    return card(
        stream or "Any other disease",
        field("Rule", segmented("rule-kind", _KINDS, kind)),
        html.Div(numbers, className="rule-form"),
        field(
            "Priority",
            segmented("rule-priority", priorities, priority_of(view.policies, stream or "")),
        ),
        field("Email addresses", told, hint),
        html.Div(button("Save", "rule-save", primary=True, changes=True)),
        field("A disease that has had no case yet", awaited, "Spell it as the feed will."),
        html.Div(button("Set its rule", "rule-add", changes=True)),
        subtitle=None if stream else "For each disease that has no setting of its own",
        holds=None,
        span=4,
    )


def register(site: Site) -> None:
    @site.reads(
        Output("rule-count", "hidden"),
        Output("rule-window", "hidden"),
        Input("rule-kind", "value"),
        prevent_initial_call=True,
    )
    def show_numbers(_view: View, kind: str) -> tuple[bool, bool]:
        return kind != "count", kind == "model"

    @site.presses("rule-add", State("rule-new", "value"))
    def add(_view: View, name: str | None) -> None:
        if not (name or "").strip():
            raise InputError("Name the disease first.")
        go(disease=name, redraw=True)

    parts = ("kind", "cases", "within", "priority", "recipients")

    @site.presses("rule-save", *(State(f"rule-{p}", "value") for p in parts))
    def save(view: View, kind: str, cases: Any, within: Any, priority: Priority, told: Any) -> None:
        stream, author, said = chosen_disease(view), signed_in() or "", []
        addresses = parse_addresses(told) if str(told or "").strip() else []
        wanted = (0, 0) if kind == "model" else (1 if kind == "any" else cases, within)
        if kind != "model" and not all(type(each) is int and each > 0 for each in wanted):
            raise InputError(
                f"Give whole numbers: 1 case or more, in 1 to {LONGEST_WINDOW} periods."
            )
        if wanted != _count_rule(view, stream):
            if kind == "model":
                result = view.result if view.run and view.run.has_result else None
                said.append(return_to_model(site.store, view.feed, stream, result, author))
            else:
                rule = set_count_rule(site.jobs, view.feed, stream, wanted[0], within, author)
                said.append(rule)
        if priority != priority_of(view.policies, stream or ""):
            said.append(set_priority(site.jobs, view.feed, stream, priority, author))
        if set(addresses) != set(before := _addresses(view, stream)):
            recipients, streams = site.store.recipients, [stream] if stream else []
            recipients.add(view.feed.id, set(addresses) - set(before), streams)
            recipients.remove_route(view.feed.id, set(before) - set(addresses), stream)
            said.append("The recipients are saved.")
        notify(" ".join(said) or "Nothing has changed.")
        go(redraw=True)


def _count_rule(view: View, stream: str | None) -> tuple[int, int]:
    """Its cases and periods, which are 0 under the model's rule."""
    policy = rule_of(view, stream)
    return (policy.min_cases, policy.within) if policy and policy.within else (0, 0)


def _addresses(view: View, stream: str | None) -> list[str]:
    routes = view.store.recipients.all(view.feed.id)
    return [route.address for route in routes if route.names(stream) and not route.region]
