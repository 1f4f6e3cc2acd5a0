"""A study's findings as tables and a sentence."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd
from dash import html

from onsetmap.evaluation.measures.amoc import Comparison
from onsetmap.evaluation.measures.false_alarms import NOUN
from onsetmap.evaluation.measures.intervals import CONVINCING
from onsetmap.evaluation.wording import counted, share_text
from onsetmap_dashboard.components import table
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.pages.performance.question import Question


def headline(question: Question) -> str:
    ranked = question.first.fastest_first(question.rate)
    best, period = ranked.iloc[0], question.first.outcome.setting.period
    at = f"At {counted(question.rate, NOUN[question.first.counts])} a year, {best.detector}"
    missed = share_text(best.missed)
    delay = f"a mean delay of {counted(best.delay, period)}, missing {missed} of outbreaks"
    if len(ranked) == 1:
        return f"{at} has {delay}."
    second = ranked.iloc[1].detector
    probability = question.first.chances(question.rate)[best.detector, second]
    if probability >= CONVINCING:
        beats = f"The chance that it beats {second} is {formatting.percent(probability)}."
        return f"{at} is fastest: {delay}. {beats}"
    return f"{at} has {delay}. This study cannot tell whether it is faster than {second}."


def summary_table(question: Question) -> html.Div:
    first, lasting = (each.summary(question.rate) for each in (question.first, question.lasting))
    period = question.first.outcome.setting.period
    columns = {
        "Detector": first["detector"],
        f"Delay ({period}s)": _with_interval(first, "delay", "{:.1f}".format),
        "Missed": _with_interval(first, "missed", share_text),
        "Until it holds": _with_interval(lasting, "delay", "{:.1f}".format),
    }
    return table(pd.DataFrame(columns).iloc[first["delay"].argsort(kind="stable")])


def significance_table(comparison: Comparison, rate: float) -> html.Div:
    titles = list(comparison.fastest_first(rate)["detector"])
    probabilities = comparison.chances(rate)

    def cell(one: str, other: str) -> Any:
        if one == other:
            return "–"
        probability = probabilities[one, other]
        return (html.Strong if probability >= CONVINCING else html.Span)(
            formatting.percent(probability)
        )

    columns = {f"than {other}": [cell(one, other) for one in titles] for other in titles}
    return table({"Faster": titles} | columns)


def regional_rows(comparison: Comparison, rate: float) -> tuple[float, pd.DataFrame]:
    """The nearest rate at which the study measured each region, and what it found."""
    outcome = comparison.outcome
    rows = outcome.tables["regions_signals" if comparison.counts == "signals" else "regions"]
    nearest = min(outcome.rates, key=lambda r: abs(r - rate))
    return nearest, rows[rows[comparison.rate_column] == nearest].reset_index(drop=True)


def whole_periods(delay: float) -> str:
    if math.isnan(delay):
        return formatting.NO_VALUE
    return "never" if math.isinf(delay) else f"{delay:.0f}"


def regional_table(rows: pd.DataFrame, period: str) -> html.Div:
    columns = {
        "Detector": rows["detector"],
        "Sensitivity": _with_interval(rows, "sensitivity", share_text),
        "Specificity": _with_interval(rows, "specificity", lambda value: share_text(value, 1)),
        f"Median delay ({period}s)": _with_interval(rows, "median_delay", whole_periods),
    }
    return table(pd.DataFrame(columns))


def _with_interval(rows: pd.DataFrame, name: str, say: Callable[[float], str]) -> list[Any]:
    def cell(value: float, low: float, high: float) -> Any:
        if math.isnan(value):
            return formatting.NO_VALUE
        interval = "" if math.isnan(low) or low == high else f" ({say(low)} to {say(high)})"
        return html.Span([say(value), html.Small(interval)])

    return [cell(*row) for row in rows[[name, f"{name}_low", f"{name}_high"]].to_numpy()]
