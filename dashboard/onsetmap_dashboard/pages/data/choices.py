"""The controls that correct the reader's guesses. One left empty shows what was guessed."""

from collections.abc import Mapping, Sequence
from typing import Any

from dash import Input, Output, dcc, html
from pydantic import create_model

from onsetmap.configuration import configure
from onsetmap.data.reading import ReadOptions, Report
from onsetmap_dashboard.components import button, card, dropdown, field, folded
from onsetmap_dashboard.components.settings_form import SettingsForm

_COLUMNS = {
    "date": "Date",
    "report_date": "Report date",
    "region": "Region",
    "count": "Count",
    "stream": "Disease or syndrome",
    "complaint": "Chief complaint",
    "strata": "Groups, such as age and sex",
    "keep": "Keep for analysts' line lists",
}
_SEVERAL = ("date", "region", "count", "strata", "keep")
_OPTIONAL = ("stream", "complaint")
_NO_COLUMN = "(none)"
_LISTS: dict[str, tuple[str, dict[str, str]]] = {
    "layout": (
        "Layout",
        {
            "long": "A row for each count",
            "cases": "A row for each case",
            "dates-across": "A column for each date",
            "regions-across": "A column for each region",
        },
    ),
    "period": ("Count by", {"day": "Day", "week": "Week", "month": "Month", "year": "Year"}),
    "blanks": (
        "A blank count means",
        {"missing": "Missing", "zero": "Zero"}
        | {
            span: f"Suppressed, {span.replace('-', ' to ')}"
            for span in ("0-4", "1-4", "1-9", "1-10")
        },
    ),
}
KEYS = ("layout", *_COLUMNS, "period", "blanks")

_others: dict[str, Any] = {
    name: (definition.annotation, definition)
    for name, definition in ReadOptions.model_fields.items()
    if name not in (*KEYS, "population", "parents")
}
_MoreOptions = create_model("MoreOptions", **_others)
FORM = SettingsForm("read")

TYPED = next(state for state in FORM.states if state.component_property == "value")
INPUTS = [Input(f"data-{key}", "value") for key in KEYS]
OUTPUTS = [Output(f"data-{key}", "placeholder") for key in KEYS] + [
    Output(f"data-{key}", "options") for key in _COLUMNS
]


def choices_card() -> html.Section:
    def control(key: str) -> html.Div:
        label, listed = _LISTS.get(key) or (_COLUMNS[key], {})
        style = {"multi": key in _SEVERAL, "searchable": True}
        return field(label, dropdown(f"data-{key}", listed, None, "Not yet known", **style))

    more = [FORM.fields("data", _MoreOptions), button("Apply", "data-apply")]
    return card(
        "How it is read",
        *map(control, KEYS),
        field(
            "Which disease, if the file does not say", dcc.Input(id="data-disease", debounce=True)
        ),
        folded("More options", html.Div(more, className="stack"), id="data-more"),
        html.Div(id="data-answered", className="made"),
        subtitle="Worked out from the file. Change whatever is wrong.",
        holds=None,
    )


def chosen_options(
    values: Sequence[Any], form: Sequence[Any], answers: Mapping[str, Any]
) -> ReadOptions:
    """What was typed or picked overrides the answer to an earlier question."""
    picked = {
        f"data.{key}": "" if value == _NO_COLUMN else value
        for key, value in zip(KEYS, values, strict=True)
        if value
    }
    typed = FORM.read({"data": _MoreOptions}, *form)
    if "rename" in answers and isinstance(typed.get("data.rename"), dict):
        typed["data.rename"] = answers["rename"] | typed["data.rename"]
    return configure({"data": answers} | typed | picked).table("data", ReadOptions)


def guesses(report: Report) -> list[Any]:
    """Values for `OUTPUTS`."""

    def guess(key: str) -> str:
        found = report.choices.get(key, "missing" if key == "blanks" else None)
        if key in _LISTS:
            return _LISTS[key][1].get(found or "", "Not yet known")
        across = {"dates-across": "date", "regions-across": "region"}.get(
            report.choices.get("layout", "")
        )
        if across and not found and key in (across, "count"):
            return "The headings" if key == across else "The cells under them"
        if key in ("report_date", "strata", "keep") and not found:
            return "Not kept"
        if not found:
            return "None" if "layout" in report.choices else "Not yet known"
        return found if isinstance(found, str) else " and ".join(found)

    columns = report.columns[:500]
    return [*map(guess, KEYS)] + [
        [_NO_COLUMN, *columns] if key in _OPTIONAL else columns for key in _COLUMNS
    ]
