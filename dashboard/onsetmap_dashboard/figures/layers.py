"""What a result can put on a map: the model's own layers, then counts, rates and ratios."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from onsetmap import Dataset, Result
from onsetmap.alarms.as_known import AsKnown
from onsetmap.nowcasting.shares import SETTLED_WITHIN
from onsetmap.remembering import remembered
from onsetmap.results.result import Layer
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import usual_then
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.maps import Frame, value_frame

ALARM_MEANS = "In alarm (real-time)"
PER_PEOPLE = 100_000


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
    data, period, parts = result.data, result.data.calendar.period, result.parts
    latest, observed = result.observed[:, :, stream], result.parts.first_counts[:, :, stream]
    each, ratio = f"each {period}", "The count divided by the count expected with no outbreak"
    if (revised := result.parts.revised_score) is not None:
        each = f"as known at the end of each {period}"
        ratio = "The count that was scored, divided by the count that it was compared with"
    # One scale lets the counts as first known be compared with what they came to.
    amounts = colours.amount_scale(np.fmax(latest, observed))
    common = {"counts": MapLayer("Counts", "Reported count", each.capitalize(), observed, amounts)}
    if (people := people_of(data, stream)) is not None:
        rates = _divided(observed * PER_PEOPLE, people)
        unit = f"For every {PER_PEOPLE:,} people, {each}"
        common["rates"] = MapLayer(
            "Rates", "Reported rate", unit, rates, colours.amount_scale(rates)
        )
    if (everyone := data.counts.covariates.get("denominator")) is not None:
        shares = _divided(observed * 100, everyone[:, :, stream])
        scale = colours.amount_scale(shares)
        scale = replace(
            scale,
            labels=tuple(f"{label}%" for label in scale.labels),
            say=lambda share: f"{formatting.number(share)}%",
        )
        of = f"Of its denominator, {each}"
        common["percentage"] = MapLayer("Percentage", "Reported percentage", of, shares, scale)
    common["ratio"] = MapLayer(
        "Observed/expected",
        "Observed against expected",
        ratio,
        _divided(parts.scored_counts[:, :, stream], parts.scored_expected[:, :, stream]),
        colours.RATIO,
    )
    if revised is not None:
        later = "With every report received since"
        common["counts_now"] = MapLayer("Counts now", "Count now", later, latest, amounts, True)
        score, now = own["score"], revised[:, :, stream]
        title = f"{score.title}, revised"
        common["score_revised"] = MapLayer("Revised", title, later, now, score.scale, True)
    return own | common


def people_of(data: Dataset, stream: int) -> np.ndarray | None:
    """Each region's population: by period if the counts came with it, and else the map's."""
    people = data.counts.covariates.get("population")
    return data.regions.population if people is None else people[:, :, stream]


def frame_of(known: AsKnown, layer: MapLayer, in_alarm: np.ndarray, stream: int) -> Frame:
    """A layer on one date, with the regions that are `in_alarm` outlined."""
    when = formatting.day(known.date, known.result.data.calendar.period)
    timing = formatting.RETROSPECTIVE if layer.hindsight else formatting.REAL_TIME
    return value_frame(
        layer.values[known.period],
        layer.scale,
        f"{layer.title} ({timing.lower()}), {when}",
        outlined=in_alarm,
        outline_means=ALARM_MEANS,
        details=_details(known, stream),
    )


def _details(known: AsKnown, stream: int) -> list[str]:
    """Each region's count as it was known at the period's end, and what was expected."""
    result, period, counts = known.result, known.period, known.counts[:, stream]
    texts = [
        "Not reported" if np.isnan(count) else f"{count:,.0f} reported" for count in counts.tolist()
    ]
    if (shares := result.parts.reported_share) is not None:
        share = shares[period, :, stream]
        for region in np.flatnonzero((share < 1 - SETTLED_WITHIN) & ~np.isnan(counts)):
            texts[region] += f" so far (about {formatting.percent(share[region])} of all)"
    if suppressed := result.data.counts.suppressed:
        lower, upper = (bound[period, :, stream] for bound in suppressed)
        for region in np.flatnonzero(~np.isnan(lower) & np.isnan(counts)):
            texts[region] = f"Suppressed ({lower[region]:.0f} to {upper[region]:.0f})"
    for word, values in (
        ("usual", usual_then(result.data, stream, period)),
        ("expected", known.expected_on_date(stream)),
    ):
        texts = [
            text if np.isnan(value) else f"{text}; {formatting.number(value)} {word}"
            for text, value in zip(texts, values.tolist(), strict=True)
        ]
    return texts


def _model_layer(result: Result, stream: int, layer: Layer) -> MapLayer:
    values, is_score = result.cells(layer.column)[:, :, stream], layer.column == "score"
    short_labels = {
        "score": formatting.REAL_TIME if layer.kind == "probability" else "Score",
        "p_retrospective": formatting.RETROSPECTIVE,
        "p_local": "Local",
        "p_raised": "Raised level",
    }
    scale = colours.score_scale(layer.kind, values, result.threshold if is_score else None)
    label = short_labels.get(layer.column, layer.title)
    # A badge beside the subtitle says this already.
    subtitle = layer.subtitle.removeprefix(f"{label}: ")
    return MapLayer(label, layer.title, subtitle, values, scale, layer.hindsight)


def _divided(amounts: np.ndarray, by: np.ndarray) -> np.ndarray:
    return np.divide(amounts, by, out=np.full_like(amounts, np.nan, float), where=by > 0)
