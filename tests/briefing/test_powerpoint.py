import io
from dataclasses import replace

from pptx import Presentation
from pptx.util import Emu

from onsetmap.alarms.situation import Situation
from onsetmap_dashboard.briefing.compose import compose
from onsetmap_dashboard.briefing.deck import Curves, Slide, Trend
from onsetmap_dashboard.briefing.exports import exported
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.briefing.suppression import Suppression
from tests.support.stores import rich_result

NOTE = "<b>=1+1</b> & more\x0b"


def opened():
    result = rich_result()
    result = replace(result, data=replace(result.data, simulated=True))
    deck = compose(Panels(Situation(result, (), 30, ranked_from=5), Suppression(5)))
    curves = Curves(title="AMOC", across="False signals", lines={"=A1": [(0, 5), (3, 2)]})
    deck.slides.append(Slide(title="Pinned", main=curves, note=NOTE))
    return deck, Presentation(io.BytesIO(exported(deck, "pptx")[1]))


def test_titles_are_text_and_each_chart_holds_just_what_the_deck_may_show():
    deck, show = opened()
    titles = dict.fromkeys(slide.shapes.title.text for slide in show.slides)
    assert [*titles] == [slide.title for slide in deck.slides]
    trends = [slide.main for slide in deck.slides if isinstance(slide.main, Trend)]
    charted = [slide for slide in show.slides if any(shape.has_chart for shape in slide.shapes)]
    pairs = list(zip(trends, charted[:-1], strict=True))
    for trend, slide in pairs:
        [chart] = (shape.chart for shape in slide.shapes if shape.has_chart)
        bars = zip(*(series.values for series in chart.plots[0].series), strict=True)
        assert [sum(filter(None, own)) or None for own in bars] == [
            p.count or None for p in trend.points
        ]
    assert any(point.hidden for trend, _ in pairs for point in trend.points)


def test_text_is_large_stays_on_the_slide_and_keeps_its_labels():
    _, show = opened()
    texts = []
    for shape in (shape for slide in show.slides for shape in slide.shapes):
        assert 0 <= shape.left <= shape.left + shape.width <= show.slide_width
        assert 0 <= shape.top <= shape.top + shape.height <= show.slide_height
        runs = (
            [r for p in shape.text_frame.paragraphs for r in p.runs] if shape.has_text_frame else []
        )
        assert all(run.font.size >= Emu(18 * 9525) for run in runs)
        texts += [run.text for run in runs]
    assert NOTE.replace("\x0b", " ") in texts
    assert sum("Simulated data" in text for text in texts) >= len(show.slides) - 1
