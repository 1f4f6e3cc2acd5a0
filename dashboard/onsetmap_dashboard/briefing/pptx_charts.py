"""PowerPoint's own charts, whose numbers can be edited there."""

import re
from copy import deepcopy
from typing import Any

from matplotlib.ticker import MaxNLocator
from pptx.chart.data import CategoryChartData, XyChartData
from pptx.enum.chart import XL_CHART_TYPE, XL_LEGEND_POSITION
from pptx.enum.dml import MSO_LINE

from onsetmap_dashboard.briefing.deck import Chart, Series
from onsetmap_dashboard.briefing.layout.lettering import plain
from onsetmap_dashboard.briefing.layout.marks import GREY, LEAST_SIZE, RULE, Plot
from onsetmap_dashboard.briefing.plotting import tick_step
from onsetmap_dashboard.briefing.pptx_styles import element, emu, rgb, set_font

_DASHES = {"dashes": MSO_LINE.DASH, "dots": MSO_LINE.SQUARE_DOT}
_SYMBOLS = {"crosses": "x", "circles": "circle", "squares": "square", "range": "dash"}
# The chart's workbook would make a formula or a link of a name that begins like one.
_ACTIVE = re.compile(r"^(?=[={]|\w+:)")


def add_chart(shapes: Any, plot: Plot) -> None:
    columns = _columns(plot.chart)
    has_bars = any(series.mark == "bars" for series, _ in columns)
    kind, table = _table(plot.chart, columns, has_bars)
    chart = shapes.add_chart(kind, *emu(*plot.area), table).chart
    set_font(chart.font, LEAST_SIZE, GREY)
    chart.has_title, chart.has_legend = False, True
    chart.legend.position, chart.legend.include_in_layout = XL_LEGEND_POSITION.TOP, False
    axis = chart.value_axis
    axis.minimum_scale, axis.major_gridlines.format.line.color.rgb = 0, rgb(RULE)
    top = max((value or 0 for series, _ in columns for value in series.values), default=0)
    ticks = MaxNLocator(4, integer=bool(plot.chart.categories)).tick_values(0, max(top, 1))
    axis.major_unit = float(ticks[1] - ticks[0])
    axis.tick_labels.number_format = "#,##0" if axis.major_unit.is_integer() else "General"
    axis.format.line.fill.background()
    lines, legend = [], chart.legend._element
    for index, (drawn, (series, is_second)) in enumerate(zip(chart.series, columns, strict=True)):
        _style(drawn, series)
        lines += [drawn._element] * (has_bars and series.mark != "bars")
        if is_second:
            entry = element("c:legendEntry", "", f'<c:idx val="{index}"/><c:delete val="1"/>')
            legend.insert_element_before(entry, "c:layout", "c:overlay")
    if has_bars:
        chart.plots[0].overlap, chart.plots[0].gap_width = 100, 25
        _move_to_a_line_chart(chart.plots[0]._element, lines)
    if plot.chart.categories:
        skip = element("c:tickLblSkip", f'val="{tick_step(plot.chart, plot.area)}"')
        chart.category_axis._element.insert_element_before(skip, "c:noMultiLvlLbl")
    if plot.chart.across:
        run = chart.category_axis.axis_title.text_frame.paragraphs[0].add_run()
        run.text = plain(plot.chart.across)
        set_font(run.font, LEAST_SIZE, GREY)


def _columns(chart: Chart) -> list[tuple[Series, bool]]:
    """A range is two lines. The second is marked, as it has no entry in the legend."""
    columns = []
    for series in chart.series:
        columns.append((series, False))
        if series.highs:
            upper = {"name": f"{series.name}, upper end", "values": series.highs}
            columns.append((series.model_copy(update=upper), True))
    return columns


def _table(
    chart: Chart, columns: list[tuple[Series, bool]], has_bars: bool
) -> tuple[XL_CHART_TYPE, Any]:
    if chart.categories:
        table = CategoryChartData()
        table.categories = [*map(_inert, chart.categories)]
        for series, _ in columns:
            table.add_series(_inert(series.name), series.values)
        return XL_CHART_TYPE.COLUMN_CLUSTERED if has_bars else XL_CHART_TYPE.LINE, table
    pairs = XyChartData()
    for series, _ in columns:
        own = pairs.add_series(_inert(series.name))
        for point in zip(series.across, series.values, strict=True):
            own.add_data_point(*point)
    return XL_CHART_TYPE.XY_SCATTER_LINES_NO_MARKERS, pairs


def _inert(text: str) -> str:
    return _ACTIVE.sub(" ", plain(text))


def _style(drawn: Any, series: Series) -> None:
    colour, line = rgb(series.colour), drawn.format.line
    if series.mark == "bars":
        drawn.format.fill.solid()
        drawn.format.fill.fore_color.rgb = colour
        return
    if series.mark in ("line", "dashes", "dots", "range"):
        line.color.rgb, line.width = colour, *emu(1.5 if series.mark == "range" else 3)
        line.dash_style = _DASHES.get(series.mark, MSO_LINE.SOLID)
    else:
        line.fill.background()
    solid = f'<a:solidFill><a:srgbClr val="{colour}"/></a:solidFill>'
    fill = "<a:noFill/>" if series.mark in ("crosses", "circles") else solid
    look = f'<c:size val="8"/><c:spPr>{fill}<a:ln>{solid}</a:ln></c:spPr>'
    marker = element("c:marker", "", f'<c:symbol val="{_SYMBOLS.get(series.mark, "none")}"/>{look}')
    drawn._element.remove_all("c:invertIfNegative", "c:marker", "c:smooth")
    drawn._element.insert_element_before(marker, "c:cat", "c:xVal")
    drawn._element.append(element("c:smooth", 'val="0"'))


def _move_to_a_line_chart(bars: Any, series: list[Any]) -> None:
    """python-pptx makes one kind of chart at a time."""
    if series:
        lines = element("c:lineChart", "", '<c:grouping val="standard"/><c:varyColors val="0"/>')
        lines.extend([*series, element("c:marker", 'val="1"')])
        lines.extend(deepcopy(axis) for axis in bars.xpath("c:axId"))
        bars.addnext(lines)
