"""A study's findings in sentences."""

import numpy as np
import pandas as pd

from onsetmap.alarms.rules import Rule
from onsetmap.data.calendar import Period
from onsetmap.evaluation.measures.amoc import Comparison
from onsetmap.evaluation.measures.false_alarms import NOUN
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.recording import watched_column
from onsetmap.wording import day

_USUAL_RATE = 6


def usual_rate(outcome: Outcome) -> float:
    return min(outcome.rates, key=lambda rate: abs(rate - _USUAL_RATE))


def threshold_text(threshold: float) -> str:
    """Short, but never rounded to a different rule's, as 0.9999999 would be to 1."""
    whole = repr(float(threshold))
    is_computed = len(whole) > 15
    short = f"{threshold:.4g}" if is_computed and abs(threshold) < 1000 else f"{threshold:g}"
    exact = float(short) == threshold or is_computed
    return short if exact and (float(short) != 1 or threshold == 1) else whole


def share_text(fraction: float, decimals: int = 0) -> str:
    """A measured share. It may be none or all, but is never rounded to either."""
    step = 10.0 ** -(decimals + 2)
    if 0 < fraction < step or 1 - step < fraction < 1:
        return f"<{step:.{decimals}%}" if fraction < step else f">{1 - step:.{decimals}%}"
    return f"{fraction:.{decimals}%}"


def amount(value: float) -> str:
    """A yearly rate or a delay, to a tenth at most."""
    return f"{value:.2g}" if 0 < value < 1 else np.format_float_positional(value, 1, trim="-")


def counted(value: float, noun: str) -> str:
    return f"{amount(value)} {noun}{'s' * (amount(value) != '1')}"


def rule_text(rule: Rule, period: Period, column: str = "score") -> str:
    """A rule in words, to follow a model's name."""
    (threshold, days, min_cases), watched = rule, watched_column(column)
    subject = {"score": "", "p_local": "local chance "}.get(watched, f"{watched} ")
    if column != watched:
        subject = f"{'local ' * (watched != 'score')}log odds "
    run = f"{counted(days, period)}{' in a row' * (days > 1)}"
    cases = f", with at least {counted(min_cases, 'case')}" * (min_cases > 0)
    return f"{subject}above {threshold_text(threshold)} for {run}{cases}"


def false_signal_text(rule: pd.Series, period: Period) -> str:
    """Signals that run together are few, which must not read as a low cost."""
    if rule.get("merged"):
        length = counted(rule.false_alarms, period)
        return f"too many false signals to tell apart (in alarm {length} a year)"
    return f"{counted(rule.false_signals, 'false signal')} a year"


def consequences(rule: pd.Series, period: Period) -> str:
    """What a study found of a rule, to follow "it gave"."""
    usual = f" ({rule.false_signals_low:.0f} to {rule.false_signals_high:.0f} in nine years of ten)"
    return (
        f"{false_signal_text(rule, period)}{usual * (not rule.get('merged'))}, "
        f"a mean delay of {counted(rule.delay, period)} "
        f"({amount(rule.delay_low)} to {amount(rule.delay_high)}) "
        f"and {share_text(rule.missed)} of outbreaks missed "
        f"({share_text(rule.missed_low)} to {share_text(rule.missed_high)})"
    )


def background_text(outcome: Outcome) -> str:
    setting, period = outcome.setting, outcome.setting.period
    label = " (simulated)" if setting.simulated and "imulated" not in setting.data else ""
    streams = "".join(f", {stream}" for stream in outcome.study.background.watched)
    where = (
        f"{setting.quiet_periods:,} quiet {period}s of {setting.data}{label}{streams}, "
        f"{day(setting.first_date)} to {day(setting.last_date)}"
    )
    if setting.fitted_periods:
        where = (
            f"{setting.quiet_periods:,} {period}s simulated from the baseline of "
            f"{setting.fitted_periods:,} quiet {period}s of {setting.data}{streams}"
        )
    return (
        f"{len(outcome.outbreaks):,} simulated outbreaks, each watched for "
        f"{counted(outcome.horizon, period)}, in {where}. "
        f"A miss counts as a delay of {counted(outcome.penalty, setting.period)}."
    )


def verdict(outcome: Outcome) -> str:
    """The detectors from fastest to slowest at each rate, for a terminal."""
    comparison, lines = Comparison(outcome, outcome.study.signal), [background_text(outcome)]
    width = max(map(len, outcome.signals))
    for rate in outcome.rates:
        lines += ["", f"At most {counted(rate, NOUN[comparison.counts])} a year:"]
        lines += [
            f"  {row.detector:{width}}  mean delay {row.delay:5.2f} ({row.delay_low:.2f} to "
            f"{row.delay_high:.2f}), {share_text(row.missed)} missed"
            for row in comparison.fastest_first(rate).itertuples()
        ]
    return "\n".join(lines)
