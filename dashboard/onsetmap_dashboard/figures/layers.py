"""What a result can put on a map: the model's own layers, then counts, rates and ratios."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from onsetmap import Result
from onsetmap.results.result import Layer
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.cache import remembered
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.maps import Frame, value_frame

ALARM_MEANS = "In alarm (real-time)"
_PER_PEOPLE = 100_000


@dataclass(frozen=True, eq=False)
class MapLayer:
    """One stream's values, with a scale that is the same on every date.

    Attributes:
        label: A word or two, for a button.
    """

    label: str
    title: str
    subtitle: str
    values: Float[np.ndarray, "period region"]
    scale: colours.Scale
    hindsight: bool = False


@remembered
def map_layers(result: Result, stream: int) -> dict[str, MapLayer]:
    """By the name that the URL uses. The score is first."""
    own = {
        layer.column: _model_layer(result, stream, layer)
        for layer in result.layers
        if layer.column == "score" or not np.isnan(result.cells(layer.column)).all()
    }
    data, period = result.data, result.data.calendar.period
    observed, expected = result.observed[:, :, stream], result.expected[:, :, stream]
    common = {
        "counts": MapLayer(
            "Counts", "Reported count", f"Each {period}", observed, colours.amount_scale(observed)
        )
    }
    people = data.counts.covariates.get("population")
    people = data.regions.population if people is None else people[:, :, stream]
    if people is not None:
        rates = _divided(observed * _PER_PEOPLE, people)
        unit = f"For every {_PER_PEOPLE:,} people, each {period}"
        common["rates"] = MapLayer(
            "Rates", "Reported rate", unit, rates, colours.amount_scale(rates)
        )
    common["ratio"] = MapLayer(
        "Observed/expected",
        "Observed against expected",
        "The count divided by the count expected with no outbreak",
        _divided(observed, expected),
        colours.RATIO,
    )
    return own | common


def chosen_layer(view: View) -> tuple[str, MapLayer]:
    """The layer that the URL's `layer` names, or the score."""
    layers = map_layers(view.result, view.stream_index)
    name = view.params["layer"] if view.params.get("layer") in layers else "score"
    return name, layers[name]


def retrospective_layer(view: View) -> MapLayer | None:
    return map_layers(view.result, view.stream_index).get("p_retrospective")


def layer_frame(view: View, layer: MapLayer) -> Frame:
    """A layer on the view's date, with alarms outlined."""
    when = formatting.when(view)
    timing = formatting.RETROSPECTIVE if layer.hindsight else formatting.REAL_TIME
    return value_frame(
        layer.values[view.period],
        layer.scale,
        f"{layer.title} ({timing.lower()}), {when}",
        outlined=view.alarms[view.period],
        outline_means=ALARM_MEANS,
        details=[
            reported
            if np.isnan(expected)
            else f"{reported}; {formatting.number(expected)} expected"
            for reported, expected in zip(
                _reported(view), view.cells("expected")[view.period].tolist(), strict=True
            )
        ],
    )


def _reported(view: View) -> list[str]:
    counts = view.cells("observed")[view.period].tolist()
    texts = ["Not reported" if np.isnan(count) else f"{count:,.0f} reported" for count in counts]
    if suppressed := view.result.data.counts.suppressed:
        lower, upper = (bound[view.period, :, view.stream_index] for bound in suppressed)
        for region in np.flatnonzero(~np.isnan(lower)):
            texts[region] = f"Suppressed ({lower[region]:.0f} to {upper[region]:.0f})"
    return texts


def _model_layer(result: Result, stream: int, layer: Layer) -> MapLayer:
    values, is_score = result.cells(layer.column)[:, :, stream], layer.column == "score"
    short_labels = {
        "score": formatting.REAL_TIME if layer.kind == "probability" else "Score",
        "p_retrospective": formatting.RETROSPECTIVE,
    }
    scale = colours.score_scale(layer.kind, values, result.threshold if is_score else None)
    label = short_labels.get(layer.column, layer.title)
    # A badge beside the subtitle says this already.
    subtitle = layer.subtitle.removeprefix(f"{label}: ")
    return MapLayer(label, layer.title, subtitle, values, scale, layer.hindsight)


def _divided(amounts: np.ndarray, by: np.ndarray) -> np.ndarray:
    return np.divide(amounts, by, out=np.full_like(amounts, np.nan, float), where=by > 0)
