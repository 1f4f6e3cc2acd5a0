"""The studies that measure the run on show, and what they say of any rule."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from onsetmap.alarms.rules import Rule
from onsetmap.evaluation.measures.rules import measure_rules
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.readings import LONGEST_RULE
from onsetmap.evaluation.study import Study
from onsetmap.remembering import remembered
from onsetmap.store import BatchRecord
from onsetmap_dashboard.core.cache import Library
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.studies import all_studies, design_of, outcome_of, scores_alike


@dataclass(frozen=True)
class Evidence:
    """A study of these streams with the run's own detector in it, under the title `detector`."""

    library: Library
    study: BatchRecord
    design: Study
    detector: str
    streams: tuple[str, ...]

    @cached_property
    def outcome(self) -> Outcome:
        return outcome_of(self.library, self.study.id)

    def measure(self, rule: Rule, column: str = "score") -> pd.Series | None:
        """None for a rule that is longer than a study measures, or on a column that it lacks."""
        return self.measured([rule], column).get(rule)

    def measured(self, rules: list[Rule], column: str = "score") -> dict[Rule, pd.Series]:
        if column not in self.outcome.recordings[self.detector][0].background:
            return {}
        short = (rule for rule in rules if rule.days <= LONGEST_RULE)
        return {rule: _measured(self.outcome, self.detector, column, rule) for rule in short}


@remembered
def _measured(outcome: Outcome, detector: str, column: str, rule: Rule) -> pd.Series:
    return measure_rules(outcome, detector, column, [rule]).iloc[0]


def studies_of_run(view: View) -> list[Evidence]:
    """Those that include the stream on show, finished or not.

    This page's own come first, newest first. The others follow oldest first, so that one more study
    on Performance never changes the evidence here.
    """
    found, streams = [], tuple(view.feed.streams)
    for study in all_studies(view, view.feed.id):
        if (design := design_of(view.library, study.id)) is None:
            continue
        watched = design.background.watched or streams
        # A study of version 0.1.0 has no revisions, and kept too little to count signals.
        revision = study.spec.get("revisions", {}).get(view.fit.request.model)
        if revision == view.result.provenance.revision and own_stream(view) in watched:
            alike = (d for d in design.detectors if scores_alike(design, d, view.fit, len(streams)))
            if detector := next(alike, None):
                found.append(Evidence(view.library, study, design, detector.title, watched))
    own = [each for each in found if each.study.spec.get("for_a_rule")]
    return own + [each for each in reversed(found) if each not in own]


def own_stream(view: View) -> str:
    """The stream on show, as the data set names it."""
    return view.stream if view.stream in view.feed.streams else view.feed.streams[0]
