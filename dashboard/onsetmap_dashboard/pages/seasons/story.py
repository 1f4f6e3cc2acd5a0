"""The season in sentences, drawn over the earlier ones, and each of those in a table."""

import math
from typing import Any

from dash import Output, html

from onsetmap.outlook.seasons.seasons import NONE, Seasons
from onsetmap.outlook.seasons.wording import shortfall
from onsetmap_dashboard.components import (
    awaited,
    card,
    chart,
    download_link,
    stat,
    table,
    timing_badge,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts
from onsetmap_dashboard.figures.seasons import season_chart
from onsetmap_dashboard.pages import forecasts
from onsetmap_dashboard.pages.seasons.subject import Subject
from onsetmap_dashboard.situation import course

_HOW_TO_READ = [
    html.P(
        "The thresholds come from up to ten earlier seasons, by the Moving Epidemic Method. Above "
        "the first the epidemic has begun. A peak passes Medium in about six seasons of ten, High "
        "in one of ten, and Very high in one of forty. A season that all but failed to come is "
        "left out of them."
    ),
    html.P(
        "Usual is the mean of the same weeks in up to five earlier seasons, without the highest "
        "and the lowest. An open circle is an "
        "estimate of a week that is not yet complete. If reporting has grown over the years, "
        "every new season will look early and intense."
    ),
]


def top(view: View) -> html.Div:
    subject = Subject.of(view)
    title, story = course.season_summary(
        view.result.data, view.stream_index, subject.column, view.period
    )
    lead = html.P([timing_badge(False), f" {formatting.when(view)}"], className="lead")
    text = html.Div([html.H1(title), html.P(" ".join(story), id="season-story"), lead])
    return html.Div([text, html.Div(_numbers(subject), className="figures")], className="headline")


def season_card(view: View) -> html.Section:
    return card(
        "This season and the earlier ones",
        chart("season-chart", height=400),
        how_to_read=_HOW_TO_READ,
        span=7,
    )


def history_card() -> html.Section:
    return card(
        "Every season",
        awaited("season-history"),
        subtitle="A finished season is dated with hindsight, and judged by those before it",
        holds="table",
        downloads=[download_link("All regions (CSV)", "seasons.csv")],
    )


def register(site: Site) -> None:
    @site.reads(
        Output("seasons-headline", "children"),
        Output("season-chart", "figure"),
        Output("season-history", "children"),
        on=["date", "region"],
    )
    def follow(view: View) -> tuple[Any, ...]:
        subject = Subject.of(view)
        seasons = subject.seasons
        if seasons is None or seasons.finding != "seasonal" or seasons.current is None:
            return top(view), charts.message(shortfall(seasons)), html.P(shortfall(seasons))
        return top(view), season_chart(seasons, subject.column), _history(seasons, subject.column)

    forecasts.register(site, "seasons", lambda view: Subject.of(view).regions)


def _numbers(subject: Subject) -> list[html.Div]:
    if (seasons := subject.seasons) is None:
        return []
    weekly, column = seasons.weekly, subject.column
    known = (row for row in range(len(weekly.dates))[:-3:-1] if weekly.values[row, column] >= 0)
    if (row := next(known, None)) is None:
        return []
    label = course.week(seasons, row)
    label = label[:1].upper() + label[1:] + ", estimated" * bool(weekly.is_estimate[row])
    numbers = [stat(formatting.number(round(weekly.values[row, column])), label)]
    if seasons.finding == "seasonal" and not math.isnan(usual := seasons.usual[row, column]):
        numbers.append(
            stat(
                formatting.number(usual),
                formatting.usual("week" if weekly.per_year == 52 else "month"),
            )
        )
    return numbers


def _history(seasons: Seasons, column: int) -> html.Div:
    assert seasons.current is not None

    def week(row: int) -> str:
        return "–" if row == NONE else course.week(seasons, row)

    rows = []
    for index in range(seasons.current, -1, -1):
        season, found = seasons.all[index], seasons.summary(index)
        remark = "" if season.is_whole else " (in part)" if season.is_over else " (so far)"
        rows.append(
            {
                "Season": season.name + remark,
                "Began": week(found.onset[column]),
                "Peak": week(found.peak[column]),
                "Ended": week(found.end[column]),
                "Peak count": found.peak_value[column].round(),
                "Total": found.total[column].round(),
                "Intensity": course.level(found.level[column]) or "No thresholds",
            }
        )
    return table(rows)
