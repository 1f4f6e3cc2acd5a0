"""What a finished study found."""

import io
import zipfile
from typing import Any

from dash import Output, State, dcc, html, no_update

from onsetmap import InputError
from onsetmap.evaluation.measures.false_alarms import NOUN
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.report import study_tables
from onsetmap.evaluation.wording import background_text, counted
from onsetmap.spreadsheet import write_csv
from onsetmap.store import BatchRecord
from onsetmap_dashboard.components import (
    awaited,
    badge,
    card,
    chart,
    dropdown,
    empty_state,
    field,
    folded,
    notice,
    segmented,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, curves
from onsetmap_dashboard.pages.performance import question as asked
from onsetmap_dashboard.pages.performance import tables
from onsetmap_dashboard.pages.studies import named_study, outcome_of

_DRAWN = State("study-drawn", "data")
_JUDGING = ("rate", "count", "signal", "hold", "among")
_SCORE_ALONE = (
    "This page judges each score by its threshold alone. A live alarm also needs a recent case in "
    "its region, so its false signals and delay can differ. Decisions allows for that."
)
_INTERVALS = "Bands are 95% intervals over the outbreaks."


def layout(view: View, study: BatchRecord) -> list[Any]:
    outcome = outcome_of(view.library, study.id)
    values, setting = asked.control_values(view, outcome), outcome.setting
    label = formatting.SIMULATED if setting.simulated else "Simulated outbreaks in real counts"
    links: list[Any] = [
        html.A("Download every table", href=f"/download/study.zip?study={study.id}")
    ]
    if view.dataset and study.dataset_id == view.dataset.id:
        links.append(dcc.Link("Choose a rule", view.href("/decisions")))
    elif study.dataset_id is not None:
        text = f"Switch to {setting.data} and choose a rule"
        links.append(dcc.Link(text, f"/decisions?data={study.dataset_id}"))
    about = card(
        outcome.study.name,
        _controls(outcome, values),
        html.Div(id="study-headline"),
        html.Small(_SCORE_ALONE),
        _warnings(outcome),
        html.Div(links, className="row"),
        subtitle=[badge(label, "warning"), " ", background_text(outcome)],
        holds=None,
    )
    cards = [*_speed_cards(outcome, values), *_regional_cards(outcome, values)]
    return [about, html.Div(cards, id="study-findings", className="columns")]


def _controls(outcome: Outcome, values: dict[str, str]) -> html.Div:
    def choice(key: str, options: dict[str, str]) -> dcc.Dropdown:
        return dropdown(f"study-{key}", options, values[key])

    controls = [
        field("Budget a year", dcc.Input(values["rate"], id="study-rate", debounce=True)),
        field("Counted in", choice("count", asked.countings(outcome))),
        field("An alarm counts if", choice("signal", asked.SIGNALS)),
        field("Outbreaks", choice("among", asked.subsets(outcome))),
        field("For AMOC-M, it must hold", choice("hold", asked.holds(outcome))),
    ]
    return html.Div(controls, className="fields")


def _warnings(outcome: Outcome) -> Any:
    if not outcome.warnings:
        return None
    title = f"{formatting.plural(len(outcome.warnings), 'caution')} about this study"
    notices = [notice(text, tone="warning") for text in outcome.warnings]
    return folded(title, html.Div(notices, className="stack"), open=len(notices) < 3)


def _speed_cards(outcome: Outcome, values: dict[str, str]) -> list[html.Section]:
    period, wide = outcome.setting.period, 12 if len(outcome.signals) > 5 else 6
    return [
        card(
            "Delay to the first alarm",
            chart("study-amoc", height=320),
            subtitle="AMOC curves: lower is better",
            pin="",
            how_to_read=f"Each point is a threshold. A false signal is one investigation opened "
            f"in a quiet period; a false alarm is a quiet {period} with an alarm anywhere on the "
            f"map. An alarm on the outbreak's first {period} is a delay of 1. {_INTERVALS}",
            span=6,
        ),
        card(
            "Delay to an alarm that holds",
            chart("study-amoc-m", height=320),
            subtitle="AMOC-M curves: lower is better",
            pin="lasting",
            how_to_read="The same thresholds, but an alarm counts only if it then stays on. A "
            f"detector that flickers does worse here. {_INTERVALS}",
            span=6,
        ),
        card(
            "At this budget",
            awaited("study-summary"),
            subtitle="Fastest first",
            pin="",
            how_to_read="A missed outbreak counts in the mean as a long delay, which is stated "
            "above. Brackets are 95% intervals, which allow for chance in the outbreaks and in the "
            "thresholds.",
            holds="table",
            span=wide,
        ),
        card(
            "Chance that one is faster than another",
            segmented("study-curve", asked.CURVES, values["curve"]),
            awaited("study-significance"),
            pin="significance",
            how_to_read="The posterior probability that the row's mean delay is below the "
            "column's, from their differences on the same outbreaks. Bold is 95% or more. The "
            "probability allows for error in the thresholds, which are set on a limited quiet "
            "period.",
            holds="table",
            span=wide,
        ),
        card(
            "Delay by kind of outbreak",
            segmented("study-factor", asked.factors(outcome), values["factor"]),
            chart("study-breakdown"),
            pin="breakdown",
            how_to_read="Severity is the mean of the added cases, in standard deviations of the "
            "usual counts. Area is the number of regions, or a rectangle of grid cells.",
            span=6,
        ),
    ]


def _regional_cards(outcome: Outcome, values: dict[str, str]) -> list[html.Section]:
    period, regions = outcome.setting.period, outcome.tables["regions"]
    sweeps = {
        t: rows.sort_values(["maximum_delay", "threshold"])
        for t, rows in regions.groupby("detector", sort=False)
    }
    bands = outcome.tables["calibration"]
    # A score that is no probability keeps its place, and so its colour, with nothing drawn.
    probabilities = {
        title: bands[(bands["detector"] == title) & (title in outcome.probabilities)]
        for title in outcome.signals
    }
    calibrated: Any = empty_state("None of these detectors gives a probability")
    if outcome.probabilities:
        calibrated = chart("study-calibration", curves.calibration_curves(probabilities))
    return [
        card(
            "Is it found in the right place?",
            segmented("study-measure", asked.MEASURES, values["measure"]),
            chart("study-accuracy"),
            pin="accuracy",
            how_to_read="This compares the area that a detector points to with the outbreak's true "
            "area, whether or not it alarmed. Precision is the share of the detected area that is "
            "in the outbreak. Recall is the share of the outbreak that is detected. Overlap is the "
            "area that is in both, over the area that is in either.",
            span=6,
        ),
        card(
            "Region by region",
            awaited("study-regions"),
            subtitle=html.Span(id="study-regions-rate"),
            pin="regions",
            how_to_read="Sensitivity is the share of affected regions that ever alarmed, and "
            "specificity the share of the others that never did. Never means that fewer than "
            "half of the affected regions alarmed.",
            holds="table",
        ),
        card(
            "False alarms against the slowest region's delay",
            chart("study-slowest", curves.slowest_region_curves(sweeps, period)),
            subtitle="All outbreaks. Each point is a threshold",
            how_to_read="How long it takes to find the whole of an outbreak, against the alarms "
            "raised meanwhile in regions that it had not reached.",
            span=6,
        ),
        card(
            "Do the probabilities mean what they say?",
            calibrated,
            subtitle="All outbreaks, every region, while each was watched",
            how_to_read="Each point takes the times that a model stated some chance, and shows how "
            "often the region really was in the outbreak. Outbreaks are far commoner here than in "
            "life, and count from a first day that may add no case, so expect a sound model to lie "
            "above the diagonal.",
            span=6,
        ),
    ]


def register(site: Site) -> None:
    for key in (*_JUDGING, "measure", "factor", "curve"):
        site.bind(f"study-{key}", "value", key)

    def question_of(view: View, drawn: dict[str, Any]) -> asked.Question:
        return asked.read_question(view, outcome_of(view.library, drawn["id"]))

    @site.reads(
        Output("study-headline", "children"),
        Output("study-findings", "hidden"),
        Output("study-amoc", "figure"),
        Output("study-amoc-m", "figure"),
        Output("study-summary", "children"),
        Output("study-significance", "children"),
        Output("study-breakdown", "figure"),
        Output("study-regions", "children"),
        Output("study-regions-rate", "children"),
        _DRAWN,
        on=[*_JUDGING, "factor", "curve"],
    )
    def compare(view: View, drawn: dict[str, Any]) -> tuple[Any, ...]:
        try:
            question = question_of(view, drawn)
            headline = html.P(tables.headline(question), className="finding")
        except InputError as error:
            return notice(str(error), tone="bad"), True, *[no_update] * 7
        outcome, rate = question.first.outcome, question.rate
        parts = question.first.breakdown(question.factor, rate).groupby("detector", sort=False)
        period, counting = outcome.setting.period, question.first.counts
        nearest, regional = tables.regional_rows(question.first, rate)
        return (
            headline,
            False,
            *(
                curves.delay_curves(
                    {t: each.curve(t, rate) for t in outcome.signals}, period, counting, rate
                )
                for each in (question.first, question.lasting)
            ),
            tables.summary_table(question),
            tables.significance_table(question.compared, rate),
            curves.grouped_delays(dict(list(parts)), asked.FACTORS[question.factor], period),
            tables.regional_table(regional, period),
            f"All outbreaks, at {counted(nearest, NOUN[counting])} a year",
        )

    @site.reads(Output("study-accuracy", "figure"), _DRAWN, on=["among", "measure"])
    def locate(view: View, drawn: dict[str, Any]) -> charts.Figure:
        question = question_of(view.changed(rate=None), drawn)
        outcome, measure = question.first.outcome, question.measure
        found = {title: question.first.accuracy(title) for title in outcome.signals}
        return curves.accuracy_curves(
            found, measure, asked.MEASURES[measure], outcome.setting.period
        )

    @site.download("study.zip")
    def every_table(view: View) -> bytes:
        study = named_study(view)
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as members:
            for name, rows in study_tables(outcome_of(view.library, study.id)).items():
                write_csv(rows, text := io.StringIO())
                members.writestr(f"{name}.csv", text.getvalue())
        return content.getvalue()
