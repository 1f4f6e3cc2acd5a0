"""Slides pinned on the Performance page."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from onsetmap import InputError
from onsetmap.evaluation.measures.false_alarms import NOUN
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.study import RATE_COLUMN, Counting
from onsetmap.evaluation.wording import background_text, counted, share_text
from onsetmap_dashboard.briefing.compose import Sourced
from onsetmap_dashboard.briefing.deck import Curves, Slide
from onsetmap_dashboard.briefing.pinned import MOST_ROWS, Maker, short_table
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.charts import stairs
from onsetmap_dashboard.figures.curves import rate_title
from onsetmap_dashboard.pages.performance import chosen_study, question, tables
from onsetmap_dashboard.pages.performance.question import Question
from onsetmap_dashboard.pages.studies import outcome_of

_MOST_COLUMNS = 5


def study_slide(slide: Slide, outcome: Outcome) -> Sourced:
    slide.source = outcome.setting.data
    slide.labels = [formatting.SIMULATED if outcome.setting.simulated else "Simulated outbreaks"]
    return Sourced(slide, None)


def delay_panel(curves: Mapping[str, pd.DataFrame], outcome: Outcome, counting: Counting) -> Curves:
    lines = {
        name: list(
            zip(
                *stairs(curve[RATE_COLUMN[counting]].tolist(), curve["delay"].tolist()), strict=True
            )
        )
        for name, curve in islice(curves.items(), MOST_ROWS)
    }
    title = f"Mean delay ({outcome.setting.period}s)"
    return Curves(title=title, across=rate_title(counting, outcome.setting.period), lines=lines)


def _slide(make: Callable[[Question], Slide], view: View, _suppression: Suppression) -> Sourced:
    study = chosen_study(view)
    if study is None or study.state != "done":
        raise InputError("It has no finished study.")
    outcome = outcome_of(view.library, study.id)
    values = question.control_values(view, outcome)
    slide = make(question.read_question(view, outcome))
    if not slide.subtitle:
        slide.subtitle = (
            f"{background_text(outcome)} Detected: {question.SIGNALS[values['signal']].lower()}."
        )
        if values["among"] != question.EVERY:
            slide.subtitle += f" Only {question.subsets(outcome)[values['among']]}."
    return study_slide(slide, outcome)


def _at(asked: Question, rate: float | None = None) -> str:
    return f"with at most {counted(rate or asked.rate, NOUN[asked.first.counts])} a year"


def _delays(asked: Question, lasting: bool = False) -> Slide:
    compared = asked.lasting if lasting else asked.first
    summary, outcome = compared.fastest_first(asked.rate), compared.outcome
    rows = [[r.detector, f"{r.delay:.1f}", share_text(r.missed)] for r in summary.itertuples()]
    return Slide(
        title=f"Delay{' to an alarm that holds,' * lasting} {_at(asked)}",
        main=delay_panel(
            {t: compared.curve(t, asked.rate) for t in summary["detector"]},
            outcome,
            compared.counts,
        ),
        side=short_table(["Detector", f"Delay ({outcome.setting.period}s)", "Missed"], rows),
    )


def _significance(asked: Question) -> Slide:
    titles = list(asked.compared.fastest_first(asked.rate)["detector"])[:_MOST_COLUMNS]
    probabilities = asked.compared.chances(asked.rate)
    rows = [
        [a, *("–" if a == b else formatting.percent(probabilities[a, b]) for b in titles)]
        for a in titles
    ]
    holds = " to an alarm that holds" * (asked.compared is asked.lasting)
    return Slide(
        title=f"Chance that one is faster{holds}, {_at(asked)}",
        main=short_table(["Faster", *(f"than {title}" for title in titles)], rows),
    )


def _breakdown(asked: Question) -> Slide:
    parts = asked.first.breakdown(asked.factor, asked.rate)
    unit = asked.first.outcome.setting.period
    titles = list(asked.first.fastest_first(asked.rate)["detector"])[:_MOST_COLUMNS]
    rows = [
        [str(value), *(f"{delay:.1f}" for delay in part.set_index("detector")["delay"][titles])]
        for value, part in parts.groupby("value", sort=False)
    ]
    return Slide(
        title=f"Mean delay in {unit}s, {_at(asked)}",
        main=short_table([question.FACTORS[asked.factor], *titles], rows),
    )


def _accuracy(asked: Question) -> Slide:
    outcome = asked.first.outcome
    found = {title: asked.first.accuracy(title) for title in islice(outcome.signals, MOST_ROWS)}
    lines = {
        title: [
            (day, 100 * share) for day, share in rows[["day", asked.measure]].dropna().to_numpy()
        ]
        for title, rows in found.items()
        if len(rows)
    }
    across = f"{outcome.setting.period.capitalize()} of the outbreak"
    curves = Curves(title=f"{question.MEASURES[asked.measure]} (%)", across=across, lines=lines)
    return Slide(title="Is it found in the right place?", main=curves)


def _regions(asked: Question) -> Slide:
    outcome = asked.first.outcome
    rate, found = tables.regional_rows(asked.first, asked.rate)

    def share(value: float, decimals: int = 0) -> str:
        return formatting.NO_VALUE if np.isnan(value) else share_text(value, decimals)

    rows = [
        [
            r.detector,
            share(r.sensitivity),
            share(r.specificity, 1),
            tables.whole_periods(r.median_delay),
        ]
        for r in found.itertuples()
    ]
    head = ["Detector", "Sensitivity", "Specificity", f"Median delay ({outcome.setting.period}s)"]
    return Slide(
        title=f"Region by region, {_at(asked, rate)}",
        subtitle=background_text(outcome),
        main=short_table(head, rows),
    )


SLIDES: dict[str, Maker] = {
    "": partial(_slide, _delays),
    "lasting": partial(_slide, partial(_delays, lasting=True)),
    "significance": partial(_slide, _significance),
    "breakdown": partial(_slide, _breakdown),
    "accuracy": partial(_slide, _accuracy),
    "regions": partial(_slide, _regions),
}
