"""What the URL says of the guided steps: the streams, the quiet period and the budget."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from onsetmap import InputError
from onsetmap.data.calendar import as_date
from onsetmap.evaluation.default_study import USUAL_BUDGET, Subject
from onsetmap.evaluation.injection.background import Periods
from onsetmap.evaluation.measures import rules
from onsetmap.evaluation.measures.false_alarms import FEWEST_ALARMS, NOUN, allowed_alarms
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.quiet_period import Stretch, stretches
from onsetmap.evaluation.study import Counting
from onsetmap.evaluation.wording import counted
from onsetmap.jobs.studies import stored_data, subject_of
from onsetmap.remembering import recall, remembered
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions.evidence import Evidence, own_stream, studies_of_run
from onsetmap_dashboard.pages.decisions.rules import watched_by_rules

QUIET_KEYS = ("share", "quiet_from", "quiet_to", "leave_out")
GOAL_KEYS = ("goal", "budget", "cost", "outbreaks", "watch", "least")
GOALS = {"budget": "False signals", "periods": "Periods in alarm", "cost": "Weigh the costs"}
LEAST = {str(least): str(least or "Any") for least in rules.LEAST_CASES}
_NOTHING = "none"


@dataclass(frozen=True, eq=False)
class Choices:
    """One request's answers, with the latest study's, or else the proposal, as their defaults."""

    view: View

    @cached_property
    def streams(self) -> tuple[str, ...]:
        """Those that share the budget. The one on show is always among them."""
        view = self.view
        own, every = own_stream(view), view.feed.streams
        if view.fit.request.stream:
            return (own,)
        if "share" not in view.params:
            return next((each.streams for each in self._studies), (own,))
        ticked = view.params["share"].split(",")
        return tuple(name for at, name in enumerate(every) if name == own or str(at) in ticked)

    @cached_property
    def studies(self) -> list[Evidence]:
        return [each for each in self._studies if set(each.streams) == set(self.streams)]

    @cached_property
    def subject(self) -> Subject:
        view = self.view
        dataset, run = view.feed, view.fit
        marked = view.store.known_outbreaks.of(dataset.id)

        def work_out() -> Subject:
            return subject_of(run, stored_data(view.store, dataset), self.streams)

        key = dataset.snapshot_id, dataset.name, marked
        return recall(view.result, f"subject of {self.streams}", key, work_out, most=1)

    @cached_property
    def dates(self) -> Stretch:
        """The first and last period that may be quiet."""
        first, last = (
            self.period_of(self.view.params[key]) if key in self.view.params else usual
            for key, usual in zip(("quiet_from", "quiet_to"), self._usual[0], strict=True)
        )
        if first > last:
            raise InputError("The quiet period ends before it starts. Swap its dates.")
        return first, last

    @cached_property
    def left_out(self) -> tuple[Stretch, ...]:
        if (text := self.view.params.get("leave_out")) is None:
            return self._usual[1]
        pairs = (part.partition("_") for part in text.split(",") if part != _NOTHING)
        return tuple((self.period_of(first), self.period_of(last)) for first, _, last in pairs)

    @cached_property
    def calm(self) -> Periods:
        return self.subject.calm(self.dates, self.left_out)

    def leaving_out(self, left_out: list[Stretch]) -> str:
        """The value of the URL's key `leave_out`."""
        dates = self.subject.data.calendar.iso_dates
        return ",".join(f"{dates[a]}_{dates[b]}" for a, b in sorted(set(left_out))) or _NOTHING

    @cached_property
    def values(self) -> dict[str, str]:
        """The text of each control of the second step."""
        usual = {"goal": "budget", "cost": "1", "outbreaks": "3", "least": "0"}
        usual["budget"] = f"{USUAL_BUDGET[self.view.unit]:g}"
        values = {key: self.view.params.get(key, default) for key, default in usual.items()}
        for key, offered in (("goal", GOALS), ("least", LEAST)):
            values[key] = self.view.choice(key, offered, usual[key])
        return values | {"watch": watched_by_rules(self.view)}

    @property
    def counting(self) -> Counting:
        return "periods" if self.values["goal"] == "periods" else "signals"

    @property
    def budget(self) -> float | None:
        """None when costs are weighed in its place."""
        return None if self.values["goal"] == "cost" else self._number("budget", "budget")

    @cached_property
    def evidence(self) -> Evidence | None:
        """The finished study that best fits the choices. Real history comes before a simulation."""

        def fit(each: Evidence) -> tuple[bool, ...]:
            return self.is_current(each), self.suffices(each), not each.design.background.lengthen

        return max((e for e in self.studies if e.study.state == "done"), key=fit, default=None)

    def is_current(self, evidence: Evidence) -> bool:
        """Whether the study had the quiet period that is chosen now."""
        return np.array_equal(self._calm_in(evidence), self.calm)

    def suffices(self, evidence: Evidence) -> bool:
        """Whether the study's quiet period is long enough for the budget."""
        periods = int(evidence.outcome.recordings[evidence.detector][0].quiet.sum())
        return (
            not self.budget or allowed_alarms(self.budget, periods, self.view.unit) >= FEWEST_ALARMS
        )

    def candidates(self, evidence: Evidence, detector: str) -> pd.DataFrame:
        """The detector's rules that watch the chosen column and ask for enough cases."""
        return _candidates(evidence.outcome, detector, self.values["watch"], self.values["least"])

    def best(self, evidence: Evidence, detector: str) -> pd.Series:
        offered = self.candidates(evidence, detector)
        if offered.empty:
            raise InputError("The quiet period has too few cases to measure such a rule.")
        if not (budget := self.budget):
            return rules.best_for_cost(offered, *self._costs)
        # The answer and both of its charts ask for the same one.
        return self.view.library.summary(
            ("best rule", evidence.study.id, detector, *self.values.items()),
            lambda: rules.best_within_budget(evidence.outcome, offered, budget, self.counting),
        )

    @property
    def aim(self) -> str:
        """The goal, as the start of a sentence."""
        if self.budget:
            noun = NOUN["signals"] if self.counting == "signals" else self.view.unit
            falsely = " in false alarm" * (self.counting == "periods")
            shared = f" across {formatting.series(self.streams)}" * (len(self.streams) > 1)
            return f"For at most {counted(self.budget, noun)}{falsely} a year{shared}"
        cost, yearly = self._costs
        return (
            f"If a false signal costs as much as {counted(cost, self.view.unit)} of delay, "
            f"with {counted(yearly, 'outbreak')} a year"
        )

    @property
    def _costs(self) -> tuple[float, float]:
        return self._number("cost", "cost"), self._number("outbreaks", "outbreaks a year")

    @cached_property
    def _studies(self) -> list[Evidence]:
        return studies_of_run(self.view)

    @cached_property
    def _usual(self) -> tuple[Stretch, tuple[Stretch, ...]]:
        subject = self.subject
        then = self._calm_in(self.studies[0]) if self.studies else None
        if then is None or not then.any():
            return subject.proposed, subject.surges
        first, last = np.flatnonzero(then)[[0, -1]].tolist()
        gaps = stretches(subject.calm((first, last), ()) & ~then)
        outside = [(a, b) for a, b in subject.surges if b < first or a > last]
        return (first, last), (*gaps, *outside)

    def _calm_in(self, evidence: Evidence) -> Periods:
        dates = self.subject.data.calendar.iso_dates
        calm = np.zeros(len(dates), bool)
        for first, last in evidence.study.spec["calm"]:
            calm[bisect_left(dates, first) : bisect_right(dates, last)] = True
        return calm

    def period_of(self, text: str) -> int:
        return self.subject.data.calendar.index_of(as_date(text))

    def _number(self, key: str, what: str) -> float:
        try:
            number = float(self.values[key])
        except ValueError:
            number = math.nan
        if not 0 < number < math.inf:
            raise InputError(f"Write the {what} as a number above 0, not {self.values[key]!r}.")
        return number


def find_evidence(view: View) -> Evidence | None:
    """The study that speaks for the view. A slip in one of the guided steps does not hide it."""
    try:
        return Choices(view).evidence
    except InputError:
        return Choices(view.changed(**dict.fromkeys((*QUIET_KEYS, *GOAL_KEYS)))).evidence


@remembered
def _candidates(outcome: Outcome, detector: str, watch: str, least: str) -> pd.DataFrame:
    rows = outcome.candidates
    if rows.empty:
        return rows
    own = (rows["detector"] == detector) & (rows["watches"] == watch)
    return rows[own & (rows["min_cases"] >= int(least))]
