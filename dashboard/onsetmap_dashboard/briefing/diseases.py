"""The slide that lists every disease."""

import pandas as pd

from onsetmap.outlook.stream import outlook_of
from onsetmap_dashboard.briefing import weekly_report
from onsetmap_dashboard.briefing.deck import Slide, Table
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.situation import course


def diseases_slide(panels: Panels) -> Slide:
    """The weekly report's rows for the whole map, with the most urgent disease first."""
    situation, unit = panels.situation, weekly_report.report_unit(panels.situation)
    rows = weekly_report.worded_table(situation, panels.suppression, whole_map=True)
    rows["Intensity"] = [_intensity(panels, stream) for stream in range(len(situation.streams))]
    rows["Open signals"] = [
        count if count or is_scored else "No scores"
        for count, is_scored in zip(rows["Open signals"], _is_scored(panels), strict=True)
    ]
    names = ["Disease", f"This {unit}", f"Last {unit}", "Usual", "Trend", "Intensity"]
    urgency = [situation.urgencies[name] for name in situation.streams]
    first = {signal.stream_index: -at for at, signal in [*enumerate(situation.open_signals)][::-1]}
    order = sorted(rows.index, key=lambda at: (urgency[at][:2], first.get(at, 0)), reverse=True)
    rows = rows.loc[order, [*names, "Open signals"]].dropna(axis="columns", how="all")
    late = " · The latest counts are still being reported" * bool(situation.known.data.triangle)
    return Slide(
        title="Every disease",
        subtitle=f"{weekly_report.period_of(situation)}, on the whole map{late}",
        main=Table(head=[*rows], rows=[[*map(_said, row)] for row in rows.to_numpy(object)]),
    )


def _is_scored(panels: Panels) -> list[bool]:
    return pd.notna(panels.situation.scores).any(axis=0).tolist()


def _intensity(panels: Panels, stream: int) -> str | None:
    situation = panels.situation
    seasons = outlook_of(situation.result.data, stream).seasonal(situation.period, map_only=True)
    return (seasons and course.level(course.current_levels(seasons)[course.WHOLE_MAP])) or None


def _said(value: str | float | None) -> str:
    if isinstance(value, str):
        return value
    return "–" if value is None or pd.isna(value) else formatting.number(value)
