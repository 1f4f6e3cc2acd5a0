"""The chosen run's verdict, checks, parameters and settings."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from dash import Output, State, dcc, html, no_update

from onsetmap.results import tables
from onsetmap.store import RunRecord
from onsetmap_dashboard.components import (
    badge,
    card,
    chart,
    confirmed,
    download_link,
    notice,
    table,
)
from onsetmap_dashboard.components.settings_form import written
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site, shared
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, colours, posteriors


def placeholder() -> list[Any]:
    return [html.Div(id="run-details", className="stack"), dcc.Store(id="run-details-stage")]


def register(site: Site) -> None:
    @site.reads(
        Output("run-details", "children"),
        Output("run-details-stage", "data"),
        ACTIVITY,
        State("run-details-stage", "data"),
    )
    def show(view: View, _activity: str, drawn: str | None) -> tuple[Any, ...]:
        run = view.run
        stage = run and f"{run.id} {run.state} {run.revision}"
        return (no_update, no_update) if stage == drawn else (run and shared(view, _details), stage)


def _details(view: View) -> list[Any]:
    run = view.fit
    question = f"Delete {formatting.run_title(run)} and its result? This cannot be undone."
    delete = confirmed("Delete this run", "delete-run", question, disabled=run.active)
    cards = [*(_diagnostics(view) if run.has_result else ()), *_provenance(view, run)]
    return [
        html.Div(
            [html.H2(formatting.run_title(run)), delete], className="page-heading run-heading"
        ),
        _verdict(view, run),
        html.Div(cards, className="columns"),
    ]


def _verdict(view: View, run: RunRecord) -> html.Div:
    if run.state == "failed":
        return notice(html.Strong("This run failed."), run.message, tone="bad")
    if run.state != "done":
        early = " What follows describes its early results." if run.has_result else ""
        return notice(f"This run is {formatting.RUN_STATES[run.state].lower()}.{early}")
    result = view.result
    return notice(result.verdict, tone="good" if result.trustworthy else "warning")


def _passed(passed: bool) -> html.Span:
    return badge("Passed", "good") if passed else badge("Failed", "bad")


def _diagnostics(view: View) -> Iterator[html.Section]:
    if checks := view.result.checks:
        rows = [
            (
                _label(check.name),
                badge("Advice", "info") if check.advice else _passed(check.passed),
                check.message,
            )
            for check in checks
        ]
        shown = table(pd.DataFrame(rows, columns=["Check", "Result", "Finding"]))
        yield card(
            "Checks",
            shown,
            pin="",
            how_to_read="The model's own tests of its fit. If one fails, every page and slide "
            "that shows this run says so.",
            holds="table",
        )
    if (parameters := _filled(view, tables.PARAMETERS)) is not None:
        yield card(
            "Parameters",
            table(_parameter_rows(parameters)),
            how_to_read="The range is a credible interval. For a sampled model, R-hat compares the "
            "chains (near 1, they agree), and ESS is how many independent draws they are worth.",
            holds="table",
            downloads=[download_link("parameters.csv, for use as a prior", "parameters.csv")],
        )
    if (draws := _filled(view, tables.DRAWS)) is not None:
        densities, chains = posteriors.posteriors(draws), posteriors.chains(draws)
        is_sampled = draws["chain"].nunique() > 1
        height = posteriors.panel_rows(draws) * posteriors.PANEL_PIXELS + 50
        yield card(
            "Posteriors against priors",
            chart("run-posteriors", densities, height),
            how_to_read="What was assumed (dotted) and what is believed after the data (solid), "
            "each scaled to its own peak. Where they match, the data said little.",
            span=6 if is_sampled else 12,
        )
        if is_sampled:
            yield card(
                "Traces",
                chart("run-traces", chains, height),
                how_to_read="Each chain's draws in order. They should overlap, with no trend.",
                span=6,
            )
    yield from _fit_to_data(view)


def _fit_to_data(view: View) -> Iterator[html.Section]:
    check, periods = _filled(view, tables.PREDICTIVE_CHECK), _filled(view, tables.PERIODS)
    if periods is not None and periods.reindex(columns=["effective_particles"]).isna().all(
        axis=None
    ):
        periods = None
    span = 12 if check is None or periods is None else 6
    if check is not None:
        rows = {
            "Statistic": check["statistic"].map(_label),
            "Observed": check["observed"],
            "Model's range": _ranges(check),
            "Result": [*map(_passed, check["passed"])],
        }
        yield card(
            "Posterior predictive check",
            table(pd.DataFrame(rows)),
            how_to_read="Counts simulated from the fitted model are summarised like the real "
            "ones. A real value outside their range is a feature that the model does not capture.",
            holds="table",
            span=span,
        )
    if periods is not None:
        name, sizes = "Effective particles", periods["effective_particles"].to_numpy(float)
        curve = charts.line(periods["date"].tolist(), sizes, name, colours.EXPECTED)
        axis = {"title": {"text": name}, "rangemode": "tozero"}
        yield card(
            "The filter's health",
            chart("run-filter", charts.figure([curve], xaxis=charts.DATE_AXIS, yaxis=axis), 200),
            how_to_read="How many of the filter's particles carried weight on each date. Where "
            "it falls to a handful, that date's real-time probabilities are rough.",
            span=span,
        )


def _provenance(view: View, run: RunRecord) -> list[html.Section]:
    request, given = run.request, dict(_flattened(run.request.settings))
    facts = {
        "Model": formatting.model_title(request.model),
        "Stream": request.stream or "All",
        "Data up to": request.as_of or "The latest",
        "Seed": str(request.seed),
    }
    settings = given
    if run.has_result:
        provenance, data = view.result.provenance, view.result.data
        settings = dict(_flattened(provenance.settings))
        facts |= {
            "Data up to": formatting.day(data.calendar.iso_dates[-1], data.calendar.period),
            "Size": f"{formatting.plural(len(data.regions), 'region')}, "
            f"{formatting.plural(len(data.calendar), data.calendar.period)}",
            "Fitting time": formatting.duration(provenance.seconds),
            "onsetmap": provenance.version,
            "Data hash": provenance.data_hash[:16],
        }
        facts |= {f"Note {number}": note for number, note in enumerate(data.notes, 1)}
    listed = [
        html.Div([html.Dt(key), html.Dd(value)], className="changed" if key in given else None)
        for key, value in settings.items()
    ]
    return [
        card(
            "Settings",
            html.Dl(listed, className="settings-list") if listed else html.P("All defaults."),
            subtitle="Those in bold were set for this run",
            holds="table" if listed else None,
            span=8,
        ),
        card(
            "Provenance",
            table(pd.DataFrame(list(facts.items()), columns=["Fact", "Value"])),
            holds="table",
            span=4,
        ),
    ]


def _filled(view: View, name: str) -> pd.DataFrame | None:
    rows = view.table(name)
    return None if rows is None or rows.empty else rows.reset_index(drop=True)


def _label(name: str) -> str:
    return (name[:1].upper() + name[1:]).replace("_", " ")


def _ranges(rows: pd.DataFrame) -> pd.Series:
    return rows["lower"].map(formatting.number) + " to " + rows["upper"].map(formatting.number)


def _parameter_rows(parameters: pd.DataFrame) -> pd.DataFrame:
    fixed = parameters["fixed"].astype(bool)
    rows = pd.DataFrame(
        {
            "Parameter": parameters["parameter"],
            "Meaning": parameters["description"],
            "Mean": parameters["mean"],
            "SD": parameters["sd"].mask(fixed),
            "Range": _ranges(parameters).mask(fixed, "Fixed"),
            "R-hat": ["" if pd.isna(r) else f"{r:.3f}" for r in parameters["r_hat"].mask(fixed)],
            "ESS": parameters["ess"].mask(fixed).round(),
        }
    )
    return rows if parameters["r_hat"].notna().any() else rows.drop(columns=["R-hat", "ESS"])


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Dotted keys with readable values. An attached file shows only its name."""
    for name, value in settings.items():
        if isinstance(value, Mapping) and value.keys() == {"name", "text"}:
            yield prefix + name, value["name"]
        elif isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, "not set" if value is None else written(value) or "none"
