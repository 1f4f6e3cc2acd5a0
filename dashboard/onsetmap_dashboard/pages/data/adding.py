"""From dropped files to a stored data set and its first fit."""

from dataclasses import dataclass, replace
from typing import Any

from dash import ALL, ClientsideFunction, Input, Output, State, ctx, dcc, html, no_update

from onsetmap import InputError
from onsetmap.api.loading import naming_disease
from onsetmap.data.reading import Question, Reading, ReadOptions, Report, Source
from onsetmap.data.reading.files.attached import AttachedTable
from onsetmap.data.reading.maps.bundled import bundled_maps
from onsetmap.jobs import updates
from onsetmap.jobs.uploads import examined
from onsetmap.models.choosing import recommend, suitable_models
from onsetmap.store import RunRequest
from onsetmap_dashboard.components import button, card, dropdown, field, notice
from onsetmap_dashboard.components.settings_form import written
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, notify, signed_in
from onsetmap_dashboard.pages.data import choices, preview, suitability, templates
from onsetmap_dashboard.pages.data.uploads import bundled_map, drop_zone, uploaded, uploaded_map

_ZONES = {
    "table": ("Drop counts, cases or visits", "CSV, Excel or Parquet, just as it was exported"),
    "map": ("Or drop your own map", "GeoJSON, shapefile, GeoPackage, TopoJSON or points"),
    "people": ("Drop populations", "Optional, if the map has none"),
}
_LONGEST_NAME = 100

# Everything that decides how the files are read. The form waits for its Apply button.
_INPUTS = [
    *(Input(f"data-{zone}", "contents") for zone in _ZONES),
    Input("data-bundled", "value"),
    Input("data-answers", "data"),
    Input("data-apply", "n_clicks"),
    Input("data-disease", "value"),
    *choices.INPUTS,
]
_STATES = [*(State(f"data-{zone}", "filename") for zone in _ZONES), *choices.FORM.states]


@dataclass(frozen=True)
class _Request:
    table: Source
    regions: Source | str | None
    options: ReadOptions

    @classmethod
    def of(cls, values: tuple[Any, ...]) -> "_Request":
        """From the values of `_INPUTS` and `_STATES`."""
        table, own_map, people, bundled, answers, _clicks, disease, *picked = values[: len(_INPUTS)]
        table_name, map_names, people_name, *form = values[len(_INPUTS) :]
        options = naming_disease(choices.chosen_options(picked, form, answers or {}), disease)
        if people:
            file = uploaded(people_name, people)
            options = options.settled(population=AttachedTable.of(file.name, file.content))
        regions = bundled_map(bundled) or (uploaded_map(map_names, own_map) if own_map else None)
        return cls(uploaded(table_name, table), regions, options)

    @property
    def has_map(self) -> bool:
        return self.regions is not None or self.options.grid is not None

    def read(self, report: Report | None = None) -> Reading:
        return examined(self.table, self.regions, self.options, report)


def layout() -> list[Any]:
    bundled = dropdown("data-bundled", bundled_maps(), placeholder="Choose a bundled map")
    zones = [
        drop_zone("data-table", *_ZONES["table"]),
        html.Div([bundled, drop_zone("data-map", *_ZONES["map"], multiple=True)]),
        drop_zone("data-people", *_ZONES["people"]),
    ]
    start = [
        field("Name", dcc.Input(id="data-name", type="text", maxLength=_LONGEST_NAME)),
        field("Model", dropdown("data-model", {})),
    ]
    buttons = [
        button("Save and start the fit", "data-start", primary=True),
        button("Save only", "data-save"),
    ]
    saving = card(
        "Save it and fit a model",
        *start,
        html.Div(id="data-problem"),
        html.Div(buttons, className="row"),
        subtitle="These choices are saved with the data, so tomorrow's file needs none.",
        holds=None,
    )
    controls = [choices.choices_card(), html.Div(saving, id="data-saving", hidden=True)]
    return [
        card(
            "Add a data set",
            html.Div(zones, className="drops"),
            templates.links(),
            subtitle="Only the columns that are used, or that you choose to keep, are stored.",
            how_to_read="Drop a table, then choose or drop its map. The preview shows how the file "
            "was understood, and asks when it could mean two things. Nothing is stored until you "
            "save. An option named in a message, such as data.year, is under More options.",
            holds=None,
        ),
        dcc.Store(id="data-answers", data={}),
        html.Div(notice("Reading the file…"), id="data-busy", hidden=True),
        html.Div(
            [
                html.Div(controls, className="stack span-4"),
                html.Div(id="data-preview", className="stack span-8"),
            ],
            id="data-work",
            className="columns",
            hidden=True,
        ),
    ]


def register(site: Site) -> None:
    for zone in _ZONES:
        site.app.clientside_callback(
            ClientsideFunction("data", "label"),
            Output(f"data-{zone}-label", "children"),
            Input(f"data-{zone}", "filename"),
            prevent_initial_call=True,
        )
    chosen = [item.component_id for item in (choices.TYPED, *choices.INPUTS)]
    site.app.clientside_callback(
        ClientsideFunction("data", "choose"),
        Output("data-answers", "data"),
        Output("data-bundled", "value"),
        Output("data-name", "value"),
        Output("data-model", "value", allow_duplicate=True),
        *(Output(id, "value") for id in chosen),
        Input("data-table", "contents"),
        Input("data-map", "contents"),
        Input({"data_answer": ALL}, "n_clicks"),
        State("data-table", "filename"),
        State("data-answers", "data"),
        *(State(id, "value") for id in chosen),
        prevent_initial_call=True,
    )
    site.declare(
        "analyst",
        _previewed,
        Output("data-work", "hidden"),
        Output("data-preview", "children"),
        Output("data-answered", "children"),
        Output("data-saving", "hidden"),
        Output("data-model", "options"),
        Output("data-model", "value"),
        *choices.OUTPUTS,
        *_INPUTS,
        *_STATES,
        State("data-model", "value"),
        prevent_initial_call=True,
        running=[(Output("data-busy", "hidden"), False, True)],
    )

    def save(_start: int, _save: int, name: str | None, model: str | None, *values: Any) -> Any:
        if not ctx.triggered[0]["value"] or not values[0]:
            return None
        try:
            _store(site, _Request.of(values), name, model, fit=ctx.triggered_id == "data-start")
        except InputError as error:
            return notice(str(error), tone="bad")
        return None

    site.declare(
        "analyst",
        save,
        Output("data-problem", "children"),
        Input("data-start", "n_clicks"),
        Input("data-save", "n_clicks"),
        State("data-name", "value"),
        State("data-model", "value"),
        *(State(item.component_id, item.component_property) for item in _INPUTS),
        *_STATES,
        prevent_initial_call=True,
        running=[(Output(id, "disabled"), True, False) for id in ("data-start", "data-save")],
    )


def _previewed(*given: Any) -> list[Any]:
    values, model = given[:-1], given[-1]
    if not values[0]:
        return [no_update] * (6 + len(choices.OUTPUTS))
    report, options, reading, has_map = Report(), ReadOptions(), None, False
    problem: InputError | None = None
    try:
        request = _Request.of(values)
        options, has_map = request.options, request.has_map
        try:
            reading = request.read(report)
        except Question as question:
            if question.option != "unmatched" or question.further:
                raise
            # The map helps to answer this one, so it is drawn without those rows.
            problem, report = question, Report()
            skipping = request.options.model_copy(update={"unmatched": "skip"})
            reading = replace(request, options=skipping).read(report)
    except InputError as error:
        problem = error
    is_placed = has_map or (reading is not None and len(reading.dataset.regions) == 1)
    shown = [
        *(preview.problem_notices(problem) if problem else ()),
        *(preview.doubt_notices(report) if reading else ()),
        *preview.offer_notices(report),
        preview.map_notice(report, is_placed or reading is None),
        preview.summary_card(reading.dataset, report, has_map)
        if reading
        else preview.first_rows_card(report),
        preview.unmatched_card(report),
        preview.quality_card(report) if reading else None,
    ]
    is_ready = reading is not None and is_placed and not problem
    suitable = suitable_models(reading.dataset) if reading and is_ready else []
    if reading and is_ready:
        best = recommend(reading.dataset)
        why = best and f"{formatting.model_title(best.model)} is recommended. {best.reason}"
        models = suitability.models_table(reading.dataset)
        shown.append(
            card("Which models suit it", models, subtitle=why, holds=None, id="data-models")
        )
    return [
        False,
        shown,
        _choices_made(options),
        not is_ready,
        [{"value": name, "label": formatting.model_title(name)} for name in suitable],
        no_update if model in suitable or not is_ready else next(iter(suitable), None),
        *choices.guesses(report),
    ]


def _choices_made(options: ReadOptions) -> list[Any]:
    """Answers and the options under More options are otherwise out of sight."""
    made = options.model_dump(exclude_unset=True, exclude={"population"})
    listed = [html.Small(f"{key}: {written(value)}") for key, value in made.items()]
    return [*listed, html.A("Start again", href="/data")]


def _store(site: Site, request: _Request, name: str | None, model: str | None, fit: bool) -> None:
    name = " ".join((name or "").split())[:_LONGEST_NAME]
    if not name:
        raise InputError("Give the data set a name.")
    reading = request.read()
    if not request.has_map and len(reading.dataset.regions) > 1:
        raise InputError("Choose a map first.")
    if fit and model not in suitable_models(reading.dataset):
        raise InputError("No model suits this data with its defaults. Save it, then see Runs.")
    watched = [RunRequest(model)] if fit and model else []
    record = updates.register(site.jobs, name, reading, request.table, watched, signed_in())
    if watched:
        go(path="/map", data=record.id, run=site.store.runs.all(record.id)[0].id)
    else:
        notify(f"{name} is saved.")
        go(data=record.id, run=None)
