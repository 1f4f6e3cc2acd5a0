"""A slide's maps and charts in PowerPoint, as shapes and charts that can be edited there."""

from copy import deepcopy
from typing import Any

import numpy as np
from pptx.chart.data import CategoryChartData, XyChartData
from pptx.enum.chart import XL_CHART_TYPE, XL_LEGEND_POSITION
from pptx.enum.dml import MSO_LINE
from pptx.enum.shapes import MSO_CONNECTOR, MSO_SHAPE
from pptx.enum.text import PP_ALIGN
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls

from onsetmap_dashboard.briefing.chart_marks import map_legend, outline_means
from onsetmap_dashboard.briefing.deck import Curves, Key, Map, Shapes, Trend, rings_of
from onsetmap_dashboard.briefing.page_area import Area
from onsetmap_dashboard.briefing.pptx_canvas import (
    LEAST_SIZE,
    emu,
    height_of,
    outline,
    paint,
    plain,
    rectangle,
    rgb,
    set_font,
    text_box,
    width_of,
)
from onsetmap_dashboard.figures import colours

_BORDER, _BAR, _NOWCAST = "#7d8a96", "#34495b", "#8e6bbf"
_SWATCH, _ROW, _DATES = 18, 26, 3


def draw_map(shapes: Any, area: Area, panel: Map, drawing: Shapes) -> None:
    """A map that plays shows its last frame."""
    frame, edges = (
        panel.frames[-1],
        {"#000000": outline_means(panel), colours.AREA: panel.area and panel.area[1]},
    )
    title = ", ".join(filter(None, [panel.title, frame.label * (len(panel.frames) > 1)]))
    area = _above_legend(shapes, _below_caption(shapes, area, title), map_legend(panel), edges)
    zoom = min(
        area.width / (drawing.width + 2 * panel.margin), area.height / max(drawing.height, 1)
    )
    corner = np.array(
        [
            area.x + (area.width - drawing.width * zoom) / 2,
            area.y + (area.height - drawing.height * zoom) / 2,
        ]
    )

    def placed(regions: list[int]) -> list[np.ndarray]:
        return [ring * zoom + corner for region in regions for ring in drawing.rings(region)]

    for index, key in enumerate(panel.legend):
        if rings := placed([at for at, digit in enumerate(frame.classes) if digit == str(index)]):
            outline(shapes, rings, key.colour, _BORDER, 0.6).name = plain(key.label)
    if rings := placed(frame.outlined):
        outline(shapes, rings, "", "#000000", 2.2)
    if panel.area and (rings := [ring * zoom + corner for ring in rings_of(panel.area[0])]):
        outline(shapes, rings, "", colours.AREA, 3).line.dash_style = MSO_LINE.DASH
    if circle := drawing.circle(panel.circled):
        radius = circle[2] * zoom
        box = emu(*(np.array(circle[:2]) * zoom + corner - radius), 2 * radius, 2 * radius)
        paint(shapes.add_shape(MSO_SHAPE.OVAL, *box), "", colours.WARM[5], 3)
    for label in panel.labels:
        if label.leader:
            ends = np.array([label.at, label.leader]) * zoom + corner
            shapes.add_connector(MSO_CONNECTOR.STRAIGHT, *emu(*ends.ravel())).line.color.rgb = rgb(
                colours.INK
            )
        (x, y), width = (
            np.array([label.x, label.y]) * zoom + corner,
            width_of(label.text, LEAST_SIZE) + 8,
        )
        name = text_box(
            shapes,
            Area(x - width / 2, y - 11, width, 22),
            [label.text],
            LEAST_SIZE,
            align=PP_ALIGN.CENTER,
        )
        paint(name, "#ffffff").text_frame.word_wrap = False


def draw_trend(shapes: Any, area: Area, trend: Trend) -> None:
    """Counts are bars. A range is a pair of lines."""
    points, gaps = trend.points, {point.hidden for point in trend.points if point.count is None}
    remarks = [
        "A gap is "
        + " or ".join("too few to show" if g else "no count" for g in sorted(gaps))
        + "."
    ] * bool(gaps)
    remarks += ["The last bars are still being reported."] * points[-1].incomplete
    area = _below_caption(shapes, area, " ".join([f"{trend.title}.", *remarks]))
    bars = {
        (trend.counts_mean, _BAR): [None if point.alarm else point.count for point in points],
        (f"{trend.counts_mean}, in alarm", colours.REAL_TIME): [
            point.count if point.alarm else None for point in points
        ],
    }
    ranges = {
        (trend.expected_means, colours.EXPECTED): [point.expected for point in points],
        ("Likely final count", _NOWCAST): [point.nowcast for point in points],
    }
    bars = {key: own for key, own in bars.items() if any(own)}
    ranges = {key: own for key, own in ranges.items() if any(own)}
    if not bars:
        in_alarm = [point.label for point in points if point.alarm]
        lines = [
            "There are too few cases to chart.",
            *[f"In alarm: {', '.join(in_alarm[-8:])}."] * bool(in_alarm),
        ]
        text_box(shapes, area, lines, 24)
        return
    area = _above_legend(
        shapes, area, [Key(label=name, colour=colour) for name, colour in (*bars, *ranges)], {}
    )
    table = CategoryChartData()
    table.categories = [plain(point.label) for point in points]
    for (name, _), counts in bars.items():
        table.add_series(name, counts)
    for (name, _), spans in ranges.items():
        for end, word in enumerate(("from", "to")):
            table.add_series(f"{name}, {word}", [span and span[end] for span in spans])
    chart = _chart(shapes, area, XL_CHART_TYPE.COLUMN_CLUSTERED, table)
    plot, series = chart.plots[0], list(chart.plots[0].series)
    plot.overlap, plot.gap_width = 100, 30
    for own, (_, colour) in zip(series, bars, strict=False):
        own.format.fill.solid()
        own.format.fill.fore_color.rgb = rgb(colour)
    for at, own in enumerate(series[len(bars) :]):
        own.format.line.color.rgb, own.format.line.width = rgb([*ranges][at // 2][1]), *emu(2.5)
    _as_lines(plot._element, [own._element for own in series[len(bars) :]])
    skip = f'<c:tickLblSkip {nsdecls("c")} val="{-(-len(points) // _DATES)}"/>'
    chart.category_axis._element.insert_element_before(
        parse_xml(skip), "c:tickMarkSkip", "c:noMultiLvlLbl"
    )


def draw_curves(shapes: Any, area: Area, curves: Curves) -> None:
    table = XyChartData()
    for name, line in curves.lines.items():
        # The chart's own workbook would run a name that begins with an equals sign.
        series = table.add_series(" " * name.startswith("=") + plain(name))
        for x, y in line:
            series.add_data_point(x, y)
    area = _below_caption(shapes, area, curves.title)
    chart = _chart(shapes, area, XL_CHART_TYPE.XY_SCATTER_LINES_NO_MARKERS, table)
    chart.has_legend = True
    chart.legend.position, chart.legend.include_in_layout = XL_LEGEND_POSITION.BOTTOM, False
    chart.category_axis.axis_title.text_frame.text = curves.across


def _chart(shapes: Any, area: Area, kind: XL_CHART_TYPE, table: Any) -> Any:
    chart = shapes.add_chart(kind, *emu(*area), table).chart
    chart.has_title = chart.has_legend = False
    set_font(chart.font, LEAST_SIZE)
    axis = chart.value_axis
    axis.minimum_scale, axis.major_gridlines.format.line.color.rgb = 0, rgb(colours.GRID)
    axis.tick_labels.number_format, axis.tick_labels.number_format_is_linked = "General", False
    return chart


def _as_lines(bars: Any, series: list[Any]) -> None:
    """python-pptx makes one kind of chart at a time, so these series move to a line chart."""
    if not series:
        return
    lines = parse_xml(
        f'<c:lineChart {nsdecls("c")}><c:grouping val="standard"/><c:varyColors val="0"/>'
        "</c:lineChart>"
    )
    for each in series:
        each.remove_all("c:invertIfNegative")
        marker = f'<c:marker {nsdecls("c")}><c:symbol val="dash"/></c:marker>'
        each.insert_element_before(parse_xml(marker), "c:cat")
        each.append(parse_xml(f'<c:smooth {nsdecls("c")} val="0"/>'))
        lines.append(each)
    lines.extend(deepcopy(axis) for axis in bars.xpath("c:axId"))
    bars.addnext(lines)


def _below_caption(shapes: Any, area: Area, title: str) -> Area:
    height = height_of([title], area.width, 20) + 6
    text_box(shapes, area._replace(height=height), [title], 20, colours.INK, True)
    return area.below(height)


def _above_legend(shapes: Any, area: Area, keys: list[Key], edges: dict[str, str | None]) -> Area:
    entries = [(key.label, key.colour, _BORDER) for key in keys]
    entries += [(label, "", colour) for colour, label in edges.items() if label]
    x, row, places = 0.0, 0, []
    for label, _, _ in entries:
        width = _SWATCH + 28 + width_of(label, LEAST_SIZE)
        x, row = (0, row + 1) if x and x + width > area.width else (x, row)
        places.append(Area(area.x + x, row * _ROW, width, _ROW))
        x += width
    top = area.y + area.height - (row + 1) * _ROW
    for (label, fill, edge), place in zip(entries, places, strict=True):
        rectangle(
            shapes,
            Area(place.x, top + place.y + 2, _SWATCH, _SWATCH),
            fill,
            edge,
            1 if fill != "" else 2,
        )
        words = Area(place.x + _SWATCH + 5, top + place.y, place.width - _SWATCH - 5, _ROW)
        text_box(shapes, words, [label], LEAST_SIZE).text_frame.word_wrap = False
    return area._replace(height=top - area.y - 6)
