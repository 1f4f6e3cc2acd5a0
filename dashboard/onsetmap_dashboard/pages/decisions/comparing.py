"""The third and fourth steps: the rule in force beside the proposed one, and adopting it."""

from typing import Any, NamedTuple

import pandas as pd
from dash import Output, State, dcc, html, no_update

from onsetmap import InputError
from onsetmap.alarms.rules import Policy, Rule, policy_for
from onsetmap.evaluation.measures.rules import rule_of
from onsetmap.evaluation.study import RATE_COLUMN
from onsetmap.evaluation.wording import amount, background_text, counted, rule_text, share_text
from onsetmap_dashboard.components import awaited, badge, button, card, notice
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions import policy, quiet
from onsetmap_dashboard.pages.decisions.choices import GOAL_KEYS, QUIET_KEYS, Choices
from onsetmap_dashboard.pages.decisions.evidence import Evidence
from onsetmap_dashboard.pages.performance.listing import live_progress

_ADOPT = "4. Adopt the proposed rule"
_UNDER_BUDGET = "No rule that uses more of the budget was clearly faster."
_NOT_MEASURED = (
    "The rule in force was not measured, because these diseases have different rules, or it "
    "needs more periods in a row than a study tries."
)
_SIMULATE = "Measure on a simulated background"


class _Answer(NamedTuple):
    """What the card shows, and the label of each button that it offers."""

    content: list[Any]
    start: str = ""
    adopt: str = ""


def step() -> html.Section:
    actions = [
        html.Div(button("", name, primary=True, changes=True), id=f"{name}-frame", hidden=True)
        for name in ("tune-adopt", "tune-start")
    ]
    return card(
        "3. Compare the rules",
        awaited("tune-advice"),
        html.Div(actions, className="row"),
        dcc.Store(id="tune-evidence"),
        dcc.Store(id="tune-answered"),
        how_to_read="The range of false signals is where nine years in ten should fall, if they "
        "are like the quiet period. Delay runs to the first alarm in an affected region, and the "
        "outbreak's first period counts as 1. An alarm that would have come without the outbreak "
        "does not count. Of the rules that cannot be told from the fastest, the one with fewest "
        "false signals is proposed, so it may use much less than the budget.",
        holds=None,
        span=8,
    )


def proposal(choices: Choices) -> list[Policy]:
    """The proposed rule as a policy for each stream. Empty while there is none to propose."""
    view, evidence = choices.view, choices.evidence
    if evidence is None or not choices.suffices(evidence):
        return []
    best, name = choices.best(evidence, evidence.detector), "Least yearly cost"
    if choices.budget:
        name = choices.aim.removeprefix("For at most ").partition(" across ")[0]
    streams: Any = choices.streams
    if len(view.feed.streams) == 1:
        streams = [view.policy and view.policy.stream]
    rule = rule_of(best), best["column"]
    return [policy.policy_of(view, name, *rule, stream, evidence) for stream in streams]


def _rule_in_force(choices: Choices) -> tuple[Rule, str] | None:
    """With its column. None if the streams that share the budget have different rules."""
    result = choices.view.result
    policies = (policy_for(result, choices.view.policies, stream) for stream in choices.streams)
    own = Rule(result.threshold, 1), "score"
    found = {(each.rule, each.column) if each else own for each in policies}
    return found.pop() if len(found) == 1 else None


def _answer(choices: Choices) -> _Answer:
    latest, evidence = next(iter(choices.studies), None), choices.evidence
    active = (each for each in choices.studies if each.study.active)
    if running := next((e for e in active if not evidence or e.study.spec.get("for_a_rule")), None):
        doing = html.P("Adding simulated outbreaks to the quiet period, to measure each rule.")
        return _Answer([doing, live_progress(running.study, "decisions")])
    has_failed = latest and latest.study.state == "failed"
    notes = [notice(latest.study.message, tone="bad")] if latest and has_failed else []
    budget = choices.budget
    is_short = not choices.subject.supports(choices.calm, budget)
    if evidence is None or not choices.suffices(evidence):
        text = "Simulated outbreaks will be added to the quiet period, to measure each rule."
        if is_short or evidence:
            text = (
                f"{quiet.support(choices)} A longer background can be simulated from your "
                "baseline, to measure the rules for this budget."
            )
        return _Answer([*notes, html.P(text)], _SIMULATE if is_short else "Measure the rules")
    start = ""
    if not choices.is_current(evidence):
        notes.append(notice("These figures are for another quiet period.", tone="warning"))
        start = _SIMULATE if is_short else "Measure again with these dates"
    best, in_force = choices.best(evidence, evidence.detector), _rule_in_force(choices)
    is_adopted = in_force == (rule_of(best), best["column"])
    rivals = tuple(f"{title}, " for title in evidence.outcome.signals if title != evidence.detector)
    cautions = (text for text in evidence.outcome.warnings if not text.startswith(rivals))
    subject = "a chance " if evidence.detector in evidence.outcome.probabilities else "a score "
    subject = {"score": subject, "p_local": "a "}.get(best["column"], "")
    worded = rule_text(rule_of(best), choices.view.unit, best["column"])
    content = [
        *notes,
        html.P(f"{choices.aim}, alarm on {subject}{worded}.", className="finding"),
        _table(choices, evidence.measure(*in_force) if in_force else None, best),
        html.P(_UNDER_BUDGET)
        if budget and best[RATE_COLUMN[choices.counting]] < budget / 2
        else None,
        _source(choices.view, evidence),
        *(notice(text, tone="warning") for text in cautions),
        notice("The proposed rule is in force.", tone="good") if is_adopted else None,
    ]
    return _Answer(content, start, "" if is_adopted else _ADOPT)


def _table(choices: Choices, in_force: pd.Series | None, best: pd.Series) -> html.Div:
    period = choices.view.unit

    def cells(rule: pd.Series | None) -> list[Any]:
        if rule is None:
            return [_NOT_MEASURED, *"––––"]
        signals = f"{rule.false_signals_low:.0f} to {rule.false_signals_high:.0f} in most years"
        pairs = (
            ("Too many to tell apart", "")
            if rule.get("merged")
            else (amount(rule.false_signals), signals),
            (amount(rule.false_alarms), ""),
            (counted(rule.delay, period), f"{amount(rule.delay_low)} to {amount(rule.delay_high)}"),
            (
                share_text(rule.missed),
                f"{share_text(rule.missed_low)} to {share_text(rule.missed_high)}",
            ),
        )
        figures = ([html.Strong(a), html.Small(f" ({b})" * bool(b))] for a, b in pairs)
        return [rule_text(rule_of(rule), period, rule["column"]).capitalize(), *figures]

    titles = (
        *("Rule", "False signals a year", f"{period.capitalize()}s in false alarm a year"),
        *("Mean delay", "Outbreaks missed"),
    )
    head = html.Tr([html.Td(), html.Th("In force"), html.Th("Proposed")])
    rows = [
        html.Tr([html.Th(title, scope="row"), html.Td(now), html.Td(then)])
        for title, now, then in zip(titles, cells(in_force), cells(best), strict=True)
    ]
    table = html.Table([html.Thead(head), html.Tbody(rows)])
    return html.Div(table, className="table", id="tune-table")


def _source(view: View, evidence: Evidence) -> html.Small:
    is_simulated = evidence.outcome.setting.fitted_periods > 0
    label = badge("Simulated background" if is_simulated else "Simulated outbreaks", "warning")
    link = dcc.Link("See the study", view.href("/performance", study=evidence.study.id))
    return html.Small([label, " ", background_text(evidence.outcome), " ", link])


def register(site: Site) -> None:
    @site.reads(
        Output("tune-advice", "children"),
        Output("tune-start", "children"),
        Output("tune-start-frame", "hidden"),
        Output("tune-adopt", "children"),
        Output("tune-adopt-frame", "hidden"),
        Output("tune-evidence", "data"),
        Output("tune-answered", "data"),
        State("tune-evidence", "data"),
        on=[*QUIET_KEYS, *GOAL_KEYS],
    )
    def compare(view: View, shown: int | None) -> tuple[Any, ...]:
        choices, study = Choices(view), shown
        try:
            content, start, adopt = _answer(choices)
            study = choices.evidence.study.id if choices.evidence else None
        except InputError as error:
            content, start, adopt = _Answer([notice(str(error), tone="warning")])
        buttons = start, not start, adopt, not adopt
        return content, *buttons, no_update if study == shown else study, [study, choices.values]

    @site.presses("tune-adopt", State("tune-answered", "data"), State("tune-budget", "value"))
    def adopt(view: View, answered: list[Any], budget: float | None) -> None:
        choices = Choices(view)
        if not (choices.evidence and (policies := proposal(choices))):
            raise InputError("The study behind these figures has been deleted.")
        # The press may have overtaken the answer to a budget that was only just typed.
        is_shown = answered == [choices.evidence.study.id, choices.values]
        if not is_shown or choices.budget not in (None, budget):
            raise InputError(
                "The proposal has just changed, so nothing was adopted. Check it first."
            )
        policy.adopt(view, policies)
