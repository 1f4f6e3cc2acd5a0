"""The study that measures the run on show, and what it says of any rule."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from onsetmap import InputError
from onsetmap.evaluation.measures import tuning
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.readings import LONGEST_RULE
from onsetmap.evaluation.wording import consequences, counted, rule_text
from onsetmap.store import BatchRecord
from onsetmap_dashboard.core.cache import Library, remembered
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions.rules import Rule
from onsetmap_dashboard.pages.studies import all_studies, design_of, outcome_of, scores_alike

GOALS = {"budget": "False-alarm budget", "cost": "Weigh the costs"}
_DEFAULTS = {"goal": "budget", "cost": "1", "outbreaks": "3"}
_USUAL_BUDGET = {"day": "6", "week": "6", "month": "1", "year": "0.2"}

_candidates = remembered(tuning.candidate_rules)


@dataclass(frozen=True)
class Evidence:
    """A study with the run's own detector in it, under the title `detector`."""

    library: Library
    study: BatchRecord
    detector: str

    @cached_property
    def outcome(self) -> Outcome:
        return outcome_of(self.library, self.study.id)

    def measure(self, rule: Rule) -> pd.Series | None:
        """None for a rule longer than a study measures."""
        return self.measured([rule.threshold], [rule.days]).get(rule)

    def measured(self, thresholds: list[float], days: list[int]) -> dict[Rule, pd.Series]:
        tables = (
            tuning.measure_rules(self.outcome, self.detector, thresholds, length)
            for length in days
            if length <= LONGEST_RULE
        )
        return {Rule(row.threshold, row.days): row for each in tables for _, row in each.iterrows()}

    def candidates(self, detector: str, days: list[int]) -> dict[int, pd.DataFrame]:
        found = {n: _candidates(self.outcome, detector, n) for n in days if n <= LONGEST_RULE}
        if not found:
            raise InputError(f"A study measures rules of up to {LONGEST_RULE} periods in a row.")
        return found


@dataclass(frozen=True)
class Advice:
    """The best rule for the run's own detector, and the best of all. They may be the same."""

    own: pd.Series
    best: pd.Series
    aim: str
    budget: float | None

    def sentence(self, rule: pd.Series, outcome: Outcome) -> str:
        return f"{self.aim}, use {rule.detector}, {with_consequences(rule, outcome)}"


def with_consequences(rule: pd.Series, outcome: Outcome) -> str:
    period = outcome.setting.period
    text = rule_text(rule.threshold, int(rule.days), period)
    return f"{text}: in the study it gave {consequences(rule, period)}."


def studies_of_run(view: View) -> list[Evidence]:
    """Finished or not, newest first."""
    assert view.run and view.dataset
    found = []
    for study in all_studies(view, view.dataset.id):
        design = design_of(view.library, study.id)
        if design and design.background.stream in (None, view.stream):
            streams = len(view.dataset.streams)
            alike = (d for d in design.detectors if scores_alike(design, d, view.run, streams))
            if detector := next(alike, None):
                found.append(Evidence(view.library, study, detector.title))
    return found


def find_evidence(view: View) -> Evidence | None:
    return next((each for each in studies_of_run(view) if each.study.state == "done"), None)


def goal_values(view: View) -> dict[str, str]:
    usual = _DEFAULTS | {"budget": _USUAL_BUDGET[view.result.data.calendar.period]}
    values = {key: view.params.get(key, default) for key, default in usual.items()}
    return values | {"goal": values["goal"] if values["goal"] in GOALS else usual["goal"]}


def advise(view: View, evidence: Evidence, days: list[int]) -> Advice:
    outcome, values = evidence.outcome, goal_values(view)
    # The run's own detector comes first, and so wins a tie.
    titles = dict.fromkeys([evidence.detector, *tuning.tunable(outcome)])
    rules = pd.concat([rows for t in titles for rows in evidence.candidates(t, days).values()])
    choices = (rules[rules["detector"] == evidence.detector], rules)
    if values["goal"] == "budget":
        budget = _number(values["budget"], "budget")
        own, best = (tuning.best_within_budget(outcome, rows, budget) for rows in choices)
        return Advice(own, best, f"For at most {counted(budget, 'false alarm')} a year", budget)
    cost, yearly = _number(values["cost"], "cost"), _number(values["outbreaks"], "outbreaks a year")
    own, best = (tuning.best_for_cost(outcome, rows, cost, yearly) for rows in choices)
    aim = (
        f"If a false alarm costs as much as {counted(cost, outcome.setting.period)} of delay, "
        f"with {counted(yearly, 'outbreak')} a year"
    )
    return Advice(own, best, aim, None)


def _number(text: str, what: str) -> float:
    try:
        return float(text)
    except ValueError as error:
        raise InputError(f"Write the {what} as a number, like 2.5, not {text!r}.") from error
