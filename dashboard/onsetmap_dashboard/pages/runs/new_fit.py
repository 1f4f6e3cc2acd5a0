"""The form that starts a fit."""

from typing import Any

from dash import Input, Output, State, dcc, html

from onsetmap import InputError
from onsetmap.data.calendar import as_date
from onsetmap.data.network import NetworkSettings
from onsetmap.jobs.updates import why_unwatchable
from onsetmap.models.choosing import obstacle_to, suitable_models
from onsetmap.models.registry import all_models, find_model
from onsetmap.store import RunRequest
from onsetmap_dashboard.components import button, card, dropdown, field, folded, notice
from onsetmap_dashboard.components.settings_form import SettingsForm
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, notify, shared
from onsetmap_dashboard.core.view import View

_FORM = SettingsForm("fit")
_LARGEST_SEED = 2**31 - 1


def form_card(view: View) -> html.Section:
    data, models = view.library.data(view.feed.snapshot_id), all_models()
    suitable = suitable_models(data)
    options = {
        name: model.title
        + (" (recommended)" if name in suitable[:1] else "")
        + ("" if name in suitable else " (its defaults do not suit this data)")
        for name, model in models.items()
    }
    chosen = view.choice("model", models, [*suitable, *models][0])
    scope = [
        field("Stream", dcc.Dropdown(view.feed.streams, id="fit-stream", placeholder="All")),
        field("Use data up to", dcc.Input(id="fit-as-of", placeholder=view.feed.last_date)),
        field("Seed", dcc.Input(id="fit-seed", placeholder="0"), "The same seed, the same result."),
    ]
    return card(
        "Start a fit",
        field("Model", dropdown("fit-model", options, chosen)),
        html.Div(id="fit-about", className="stack"),
        folded("Model settings", html.Div(id="fit-settings")),
        folded("Regions and neighbours", _FORM.fields("network", NetworkSettings)),
        folded("Stream, dates and seed", html.Div(scope, className="fields")),
        html.Div(id="fit-problem"),
        html.Div(button("Start the fit", "fit-start", primary=True, changes=True)),
        subtitle="A setting left blank keeps its default",
        holds=None,
        span=5,
    )


def register(site: Site) -> None:
    _FORM.register(site)
    site.bind("fit-model", "value", "model")

    @site.reads(
        Output("fit-about", "children"),
        Output("fit-settings", "children"),
        Input("fit-model", "value"),
    )
    def describe(view: View, name: str) -> tuple[Any, ...]:
        model = find_model(name)
        about: list[Any] = [html.P(model.summary, className="muted")]
        if obstacle := obstacle_to(view.library.data(view.feed.snapshot_id), name):
            about.append(notice(obstacle, tone="warning"))
        return about, shared(view, _fields, name)

    @site.presses(
        "fit-start",
        Output("fit-problem", "children"),
        *(State(f"fit-{name}", "value") for name in ("model", "stream", "as-of", "seed")),
        *_FORM.states,
        running=[(Output("fit-start", "disabled"), True, False)],
    )
    def start(view: View, name: str, stream: str | None, as_of: str, seed: str, *form: Any) -> Any:
        try:
            model = find_model(name)
            settings = _FORM.read(
                {model.section: model.settings, "network": NetworkSettings}, *form
            )
            until = as_date(as_of) if (as_of or "").strip() else None
            request = RunRequest(name, settings, stream, str(until) if until else None, _seed(seed))
            data = view.library.data(view.feed.snapshot_id)
            # Refuse now, with the form still filled in, what the worker would refuse later.
            if obstacle := why_unwatchable(data.as_of(until) if until else data, request):
                raise InputError(obstacle)
            run = site.jobs.submit(view.feed, request)
        except InputError as error:
            return notice(str(error), tone="bad")
        notify(f"{formatting.run_title(run)} is queued.")
        go(run=run.id, model=name)
        return None


def _fields(view: View, name: str) -> html.Div:
    """The key keeps one model's entries from being carried into another's fields."""
    model = find_model(name)
    return html.Div(_FORM.fields(model.section, model.settings), key=model.section)


def _seed(text: str | None) -> int:
    text = (text or "").strip() or "0"
    if not text.isdecimal() or len(text) > 10 or int(text) > _LARGEST_SEED:
        raise InputError(f"The seed must be a whole number from 0 to {_LARGEST_SEED}.")
    return int(text)
