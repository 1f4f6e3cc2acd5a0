"""Saving the rule on the map as the data set's alarm policy, and the record of changes."""

from typing import Any

import flask
import pandas as pd
from dash import Input, State, dcc, html

from onsetmap.evaluation.wording import consequences, rule_text
from onsetmap.store.alarms.policies import Policy, PolicyChange, score_scale
from onsetmap_dashboard.components import button, card, field, grid, notice
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, notify
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions.evidence import find_evidence
from onsetmap_dashboard.pages.decisions.rules import read_question


def policy_card(view: View) -> html.Section:
    assert view.dataset
    history = view.store.policies.history(view.dataset.id)
    every: Any = [{"value": "yes", "label": "For every stream"}]
    scope = dcc.Checklist(every, [], id="policy-every")
    controls = [
        field("Name", dcc.Input(id="policy-name", type="text", placeholder="Winter policy")),
        html.Div(scope, hidden=len(view.dataset.streams) == 1),
        button("Save as the alarm policy", "policy-save", primary=True, changes=True),
        button("Withdraw it", "policy-withdraw", changes=True, disabled=_present(view) is None),
    ]
    record = pd.DataFrame([_line(view, change) for change in history])
    return card(
        "Alarm policy",
        _status(view),
        html.Div(controls, className="row tune-form"),
        html.H3("Record of changes") if history else None,
        grid("policy-record", record, _COLUMNS, most_rows=5) if history else None,
        subtitle=html.Span(id="policy-rule"),
        how_to_read="Every page takes its alarms from the saved policy, for past dates too. A "
        "threshold means nothing to another model, so runs of other models keep their own rule.",
        holds="table" if history else None,
    )


_COLUMNS = [
    {"field": name, "flex": share, "tooltipField": name}
    for name, share in {
        "When": 2,
        "Who": 1,
        "Change": 1,
        "Name": 2,
        "Rule": 4,
        "Evidence": 3,
    }.items()
]


def _present(view: View) -> Policy | None:
    """The policy of this stream, whichever model it is for."""
    by_stream = {policy.stream: policy for policy in view.policies}
    return view.policy or by_stream.get(view.stream) or by_stream.get(None)


def _described(view: View, policy: Policy) -> str:
    rule = rule_text(policy.threshold, policy.days, view.result.data.calendar.period)
    stream = f", for {policy.stream}" if policy.stream else ""
    scale = f" ({policy.scale})" if policy.scale else ""
    return f"{formatting.model_title(policy.model)}{scale} {rule}{stream}"


def _status(view: View) -> html.Div:
    policy = _present(view)
    if policy is None:
        return notice("No policy is saved, so each model's own threshold decides.", tone="plain")
    text: list[Any] = [
        html.Strong(policy.name),
        f" is in force: {_described(view, policy)}. {policy.evidence}",
    ]
    if view.policy is None:
        text.append(" This run gives another kind of score, and keeps its own threshold.")
    return notice(html.Span(text), tone="good" if view.policy else "warning")


def _line(view: View, change: PolicyChange) -> dict[str, str]:
    return {
        "When": formatting.moment(change.created),
        "Who": change.author or "–",
        "Change": "Withdrawn" if change.withdrawn else "Saved",
        "Name": change.policy.name,
        "Rule": _described(view, change.policy),
        "Evidence": change.policy.evidence or "Not measured",
    }


def chosen_policy(view: View, name: str, every_stream: bool) -> Policy:
    """The rule on the map, with what its study found."""
    assert view.run and view.dataset
    question, evidence, found = read_question(view), find_evidence(view), ""
    if evidence and (rule := evidence.measure(question.chosen)) is not None:
        setting, watched = evidence.outcome.setting, evidence.outcome.study.background.stream
        first, last = (
            formatting.date_only(d, setting.period) for d in (setting.first_date, setting.last_date)
        )
        found = (
            f"With simulated outbreaks{f' of {watched}' if watched else ''} from "
            f"{first} to {last}, it gave "
            f"{consequences(rule, setting.period)}."
        )
    stream = None if every_stream or len(view.dataset.streams) == 1 else view.stream
    scale = score_scale(view.result.provenance)
    return Policy(name, view.run.request.model, *question.chosen, stream, found, scale)


def register(site: Site) -> None:
    @site.changes(
        Input("policy-save", "n_clicks"),
        State("policy-name", "value"),
        State("policy-every", "value"),
    )
    def save(view: View, clicks: int, name: str | None, every_stream: list[str]) -> None:
        if clicks and view.dataset:
            policy = chosen_policy(view, name or "", bool(every_stream))
            site.store.policies.save(view.dataset.id, policy, _author())
            notify(f"Saved. Every page now uses {_described(view, policy)}.")
            go(redraw=True)

    @site.changes(Input("policy-withdraw", "n_clicks"))
    def withdraw(view: View, clicks: int) -> None:
        if clicks and view.dataset and (policy := _present(view)):
            site.store.policies.withdraw(view.dataset.id, policy.stream, _author())
            notify(f"{policy.name} is withdrawn.")
            go(redraw=True)


def _author() -> str:
    return str(flask.g.get("user") or "")
