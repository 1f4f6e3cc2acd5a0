"""How the URL asks for a study to be judged."""

from dataclasses import dataclass, replace
from typing import cast

from onsetmap import InputError
from onsetmap.evaluation.measures.amoc import Comparison, factor_levels, varied_factors
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.study import Counting, Signal
from onsetmap.evaluation.wording import usual_rate
from onsetmap_dashboard.core.view import View

SIGNALS = {"region": "In the right place", "map": "Anywhere", "disease": "Right disease"}
MEASURES = {"overlap": "Overlap", "precision": "Precision", "recall": "Spatial recall"}
FACTORS = {
    "growth": "Shape",
    "severity": "Severity",
    "area": "Area",
    "disease": "Disease",
    "dip": "Dip",
    "duration": "Duration",
    "concentration": "Concentration",
    "stratum": "Group",
    "reporting_delay": "Reporting delay",
}
CURVES = {"first": "First alarm", "lasting": "Alarm that holds"}
TO_THE_END, EVERY = "end", "all"


@dataclass(frozen=True)
class Question:
    """`first` counts the first alarm, and `lasting` the first that holds. One is `compared`."""

    rate: float
    first: Comparison
    lasting: Comparison
    compared: Comparison
    measure: str
    factor: str


def holds(outcome: Outcome) -> dict[str, str]:
    lengths = sorted({2, 3, 5, 7, outcome.study.hold or 2})
    period = outcome.setting.period
    return {TO_THE_END: "To the end"} | {
        str(n): f"{n} {period}{'s' * (n > 1)}" for n in lengths if n <= outcome.horizon
    }


def countings(outcome: Outcome) -> dict[str, str]:
    titles = {"signals": "False signals", "periods": f"{outcome.setting.period.title()}s in alarm"}
    return {counting: titles[counting] for counting in outcome.countings}


def factors(outcome: Outcome) -> dict[str, str]:
    varied = varied_factors(outcome) or ["growth"]
    return {factor: title for factor, title in FACTORS.items() if factor in varied}


def subsets(outcome: Outcome) -> dict[str, str]:
    return {EVERY: "All"} | {
        f"{factor}:{label}": f"{FACTORS[factor]}: {label}"
        for factor in varied_factors(outcome)
        for label in factor_levels(outcome.outbreaks[factor]).values()
    }


def control_values(view: View, outcome: Outcome) -> dict[str, str]:
    """The URL's choices where this study offers them, and else its own."""
    offered = {
        "signal": (SIGNALS, outcome.study.signal),
        "count": (countings(outcome), outcome.study.counting),
        "hold": (holds(outcome), str(outcome.study.hold or TO_THE_END)),
        "among": (subsets(outcome), EVERY),
        "curve": (CURVES, "first"),
        "measure": (MEASURES, "overlap"),
        "factor": (factors(outcome), next(iter(factors(outcome)))),
    }
    return {"rate": view.params.get("rate", f"{usual_rate(outcome):g}")} | {
        key: view.choice(key, choices, usual) for key, (choices, usual) in offered.items()
    }


def read_question(view: View, outcome: Outcome) -> Question:
    values, among = control_values(view, outcome), None
    try:
        rate = float(values["rate"])
    except ValueError as error:
        raise InputError(f"Write the yearly rate like 6, not {values['rate']!r}.") from error
    if values["among"] != EVERY:
        factor, _, label = values["among"].partition(":")
        column = outcome.outbreaks[factor]
        among = (column.map(factor_levels(column)) == label).to_numpy()
    signal = cast(Signal, values["signal"])
    hold = None if values["hold"] == TO_THE_END else int(values["hold"])
    first = Comparison(outcome, signal, among=among, counting=cast(Counting, values["count"]))
    lasting = replace(first, maintain=True, hold=hold)
    compared = lasting if values["curve"] == "lasting" else first
    return Question(rate, first, lasting, compared, values["measure"], values["factor"])
