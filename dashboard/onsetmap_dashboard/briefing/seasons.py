"""A slide for a season: the Seasons page's chart and sentences, with small counts hidden."""

import numpy as np

from onsetmap.outlook.forecast.quantiles import STEP
from onsetmap.outlook.seasons.seasons import Season, Seasons
from onsetmap.outlook.stream import outlook_of
from onsetmap_dashboard.briefing.deck import Chart, Sentences, Series, Slide
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.seasons import named_thresholds, week_names
from onsetmap_dashboard.situation import course

_MOST_SLIDES = 6
_THRESHOLD_COLOURS = dict(
    zip(("Epidemic", "Medium", "High", "Very high"), colours.COOL[2:], strict=True)
)


def season_slides(panels: Panels) -> list[Slide]:
    """The diseases that are above their epidemic threshold, the most intense first."""
    situation, levels = panels.situation, {}
    for stream in range(len(situation.streams)):
        seasons = outlook_of(situation.result.data, stream).seasonal(situation.period, True)
        if seasons and (level := course.current_levels(seasons)[course.WHOLE_MAP]) > 0:
            levels[stream] = level
    chosen = sorted(levels, key=lambda stream: -levels[stream])[:_MOST_SLIDES]
    return [season_slide(panels, stream, course.WHOLE_MAP) for stream in chosen]


def season_slide(panels: Panels, stream: int, column: int) -> Slide:
    """With no season to draw, it shows the recent counts."""
    situation, is_map = panels.situation, column == course.WHOLE_MAP
    data, period = situation.result.data, situation.period
    regions = range(len(data.regions)) if is_map else [column]
    title, story = course.season_summary(data, stream, column, period)
    seasons = outlook_of(data, stream).seasons(period, map_only=is_map)
    slide = Slide(title=title, main=Sentences(lines=[]), side=Sentences(lines=story))
    if seasons is None or seasons.finding != "seasonal" or seasons.current is None:
        slide.main = panels.trend(regions, [stream])
    else:
        slide.main = _chart(panels, seasons, stream, column)
    return slide


def _chart(panels: Panels, seasons: Seasons, stream: int, column: int) -> Chart:
    assert seasons.current is not None
    *earlier, current = seasons.all[: seasons.current + 1]
    weeks, counts = week_names(seasons), _counts(panels, seasons, current, stream, column)

    def rounded(value: float) -> float | None:
        bounds = panels.suppression.expected(value)
        return bounds and sum(bounds) / 2

    series = [Series(name=current.name, colour=colours.REAL_TIME, mark="line", values=counts)]
    is_estimate = (current.rows >= 0) & seasons.weekly.is_estimate[current.rows]
    estimates = [count if flag else None for count, flag in zip(counts, is_estimate, strict=True)]
    series.append(
        Series(name="Estimated", colour=colours.REAL_TIME, mark="circles", values=estimates)
    )
    for season in earlier[-1:]:
        own = _counts(panels, seasons, season, stream, column)
        series.append(Series(name=season.name, colour=colours.OBSERVED, mark="line", values=own))
    if (usual := seasons.usual_curve(seasons.current)) is not None:
        own = [*map(rounded, usual[:, column].tolist())]
        series.append(Series(name="Usual", colour=colours.USUAL, mark="dashes", values=own))
    for limit, name in named_thresholds(seasons, column).items():
        own = [rounded(limit)] * len(weeks)
        series.append(Series(name=name, colour=_THRESHOLD_COLOURS[name], mark="dots", values=own))
    unit = "Month" if seasons.weekly.per_year == 12 else "Week"
    return Chart(
        title=f"Count a {unit.lower()}, against the intensity thresholds",
        across=f"{unit} of the year",
        categories=weeks,
        series=[each for each in series if set(each.values) != {None}],
    )


def _counts(
    panels: Panels, seasons: Seasons, season: Season, stream: int, column: int
) -> list[float | None]:
    """A week of which a part is withheld is scaled down to the part that may be shown."""
    shown, where = panels.shown, None if column == course.WHOLE_MAP else [column]

    def told(row: int, value: float) -> float | None:
        if row < 0 or np.isnan(value):
            return None
        first = int(seasons.weekly.first_period[row])
        week = slice(max(first, 0), first + STEP[panels.situation.unit])
        count, is_exact, _ = shown.total([stream], week, where)
        if not shown.size:
            return round(value)
        if count is None or count < shown.size:
            return None
        exact = np.nansum(shown.floors[week, slice(None) if where is None else where, stream])
        return round(value if is_exact else value * count / exact)

    return [*map(told, season.rows.tolist(), season.values[:, column].tolist())]
