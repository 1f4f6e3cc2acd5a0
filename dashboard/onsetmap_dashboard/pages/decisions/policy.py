"""Saving the rule on the map as the data set's alarm policy, and the record of changes."""

from typing import Any

import pandas as pd
from dash import State, dcc, html

from onsetmap.alarms.rules import EVERY_MODEL, Policy, Rule, count_rule, count_text
from onsetmap.evaluation.wording import consequences, rule_text
from onsetmap.models.choosing import score_scale
from onsetmap.store.alarms.policies import PolicyChange
from onsetmap_dashboard.components import button, card, field, grid, notice
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, notify, signed_in
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions.choices import find_evidence
from onsetmap_dashboard.pages.decisions.evidence import Evidence
from onsetmap_dashboard.pages.decisions.rules import read_question
from onsetmap_dashboard.situation.policies import describe_change, governed

_USUAL_NAME = "Chosen from the table"


def policy_card(view: View) -> html.Section:
    history = view.store.policies.history(view.feed.id)
    every: Any = [{"value": "yes", "label": "For every disease"}]
    scope = dcc.Checklist(every, [], id="policy-every")
    controls = [
        field("Name", dcc.Input(id="policy-name", type="text", placeholder=_USUAL_NAME)),
        html.Div(scope, hidden=len(view.feed.streams) == 1),
        button("Adopt the rule on the map", "policy-save", changes=True),
        button(
            "Withdraw the policy", "policy-withdraw", changes=True, disabled=_present(view) is None
        ),
    ]
    record = pd.DataFrame([_line(view, change) for change in history])
    return card(
        "Alarm policy",
        _status(view),
        html.Div(controls, className="row tune-form"),
        html.H3("Record of changes") if history else None,
        grid("policy-record", record, _COLUMNS, most_rows=5) if history else None,
        subtitle=html.Span(id="policy-rule"),
        how_to_read="Every page takes its alarms from the saved policy. A watched model's earlier "
        "dates keep the rule that they had. A "
        "threshold means nothing to another model, so runs of other models keep their own rule.",
        holds="table" if history else None,
    )


_SHARES = {"When": 2, "Who": 1, "Change": 1, "Name": 2, "Rule": 4, "Evidence": 3}
_COLUMNS = [{"field": name, "flex": share, "tooltipField": name} for name, share in _SHARES.items()]


def caveat(view: View) -> html.Div | None:
    """Says when the model does not decide, or the policy's evidence predates the model."""
    if rule := count_rule(view.policies, view.result.provenance, view.stream):
        text = count_text(rule, view.unit)
        change = dcc.Link("Change it on Rules", view.href("/rules"))
        said = f"A count rule decides the alarms of {view.stream}: {text}. No threshold does. "
        return notice(html.Span([said, change]), tone="warning")
    said = view.policy.caveat if view.policy else ""
    return notice(said, tone="warning") if said else None


def _present(view: View) -> Policy | None:
    """This model's policy for this stream, even if it is for another kind of score."""
    own = (policy for policy in view.policies if policy.model == view.result.provenance.model)
    by_stream = {policy.stream: policy for policy in own}
    return view.policy or by_stream.get(view.stream) or by_stream.get(None)


def _described(view: View, policy: Policy) -> str:
    period = view.unit
    stream = f", for {policy.stream}" if policy.stream else ""
    if policy.model == EVERY_MODEL:
        rule = count_text(policy, period) if policy.within else "the model's rule"
        return f"{rule.capitalize()}, {policy.priority or 'normal'} priority{stream}"
    rule = rule_text(policy.rule, period, policy.column)
    scale = f" ({policy.scale})" if policy.scale else ""
    return f"{formatting.model_title(policy.model)}{scale} {rule}{stream}"


def _status(view: View) -> html.Div:
    policy = _present(view)
    if policy is None:
        return notice("This model has no policy, so its own threshold decides.", tone="plain")
    text: list[Any] = [
        html.Strong(policy.name),
        f" is in force: {_described(view, policy)}. {policy.evidence}",
    ]
    own = governed(view.feed, view.policies, view.result.provenance)
    if others := [name for name in own if own[name] == policy and name != view.stream]:
        text.append(
            f" It also governs {formatting.series(others, 6)}: withdrawing it ends that too."
        )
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


def policy_of(
    view: View, name: str, rule: Rule, column: str, stream: str | None, evidence: Evidence | None
) -> Policy:
    """A rule for the run on show, with what a study found of it."""
    run, found = view.result.provenance, ""
    if evidence and (measured := evidence.measure(rule, column)) is not None:
        setting, watched = evidence.outcome.setting, evidence.design.background.watched
        dates = view.span(setting.first_date, setting.last_date)
        where = "in a simulated background" if setting.fitted_periods else f"from {dates}"
        diseases = f" of {formatting.series(watched)}" if watched else ""
        together = " between them" * (len(evidence.streams) > 1)
        found = (
            f"With simulated outbreaks{diseases} {where}, it gave{together} "
            f"{consequences(measured, setting.period)}."
        )
    facts = (stream, found, score_scale(run), rule.min_cases, column, run.revision)
    return Policy(name, run.model, rule.threshold, rule.days, *facts)


def adopt(view: View, policies: list[Policy]) -> None:
    """Put one rule in force, in each of its streams."""
    before = view.policies
    view.store.policies.adopt(view.feed.id, policies, signed_in() or "")
    notify(f"Adopted. {describe_change(view.store, view.feed, view.result.provenance, before)}")
    go(redraw=True, rule=None, thresholds=None, days=None, cases=None)


def register(site: Site) -> None:
    @site.presses("policy-save", State("policy-name", "value"), State("policy-every", "value"))
    def save(view: View, name: str | None, every_stream: list[str]) -> None:
        asked, has_one = read_question(view), len(view.feed.streams) == 1
        stream = None if every_stream or has_one else view.stream
        name = (name or "").strip() or _USUAL_NAME
        adopt(
            view, [policy_of(view, name, asked.chosen, asked.column, stream, find_evidence(view))]
        )

    @site.presses("policy-withdraw")
    def withdraw(view: View) -> None:
        if policy := _present(view):
            site.store.policies.withdraw(
                view.feed.id, policy.stream, signed_in() or "", policy.model
            )
            change = describe_change(site.store, view.feed, view.result.provenance, view.policies)
            notify(f"{policy.name} is withdrawn. {change}")
            go(redraw=True)
