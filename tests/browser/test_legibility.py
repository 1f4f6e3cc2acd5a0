"""On a 1280 × 720 screen, no slide has text under 18 px, off its edge, or on top of anything."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from onsetmap.results.result import Check
from onsetmap_dashboard.briefing.deck import Curves, Slide
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.pages import all_pages
from onsetmap_dashboard.pages.briefing.draft import draft
from tests.support.builders import dataset, grid_regions, scored
from tests.support.epidemics import winters
from tests.support.stores import finished_run, view_of
from tests.support.triangles import reported_late

NOTE = ("A remark that goes on and on. " * 8).strip()
# Each line of text, and then each map and chart, with the size of the type as it is drawn.
MEASURE = """() => {
  const slide = document.querySelector(".shown"), found = [];
  const add = (text, size, owner, { left, top, right, bottom }) =>
    found.push({ text, size, owner, box: [left, top, right, bottom] });
  const figures = [...slide.querySelectorAll("svg")];
  const walker = document.createTreeWalker(slide, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    const [parent, range] = [node.parentElement, new Range()];
    const { a, b } = parent.getScreenCTM?.() ?? { a: 1, b: 0 };
    const size = parseFloat(getComputedStyle(parent).fontSize) * Math.hypot(a, b);
    const map = parent.matches(".label") && slide.querySelector(".map");
    range.selectNode(node);
    for (const box of node.data.trim() ? range.getClientRects() : []) {
      add(node.data, size, figures.indexOf(map || parent.closest("svg")), box);
    }
  }
  figures.forEach((figure, at) => add(null, null, at, figure.getBoundingClientRect()));
  const bar = slide.querySelector("progress");
  if (bar) add(null, null, -2, bar.getBoundingClientRect());
  return found;
}"""


def long_named(columns, rows):
    regions = grid_regions(columns, rows, population=20_000)
    names = tuple(f"{'Upper West Riverside ' * (at % 3)}Town {at}" for at in range(len(regions)))
    return replace(regions, names=names)


def daily():
    means = np.full((70, 30), 2.0)
    means[55:, [0, 1, 7]] *= 1.35 ** np.arange(1, 16)[:, None]
    means[66:, [16, 29]] *= 5
    counts = np.random.default_rng(0).poisson(means)
    data = reported_late(counts, [0.4, 0.3, 0.2, 0.1], regions=long_named(6, 5))
    failed = (Check("Predictive check", False, ""),)
    return scored(np.where(means > 3, 0.99, 0.1), data=replace(data, simulated=True), checks=failed)


def weekly():
    counts = np.random.default_rng(0).poisson(3, (174, 12, 14))
    counts[:, :, 0] = winters([20, 72, 124, 176], weeks=174, regions=12)
    score = np.full(counts.shape, 0.1)
    score[165:, :, 0] = 0.99
    for stream in range(1, 12):
        counts[-3:, stream, stream] += 20
        score[-3:, stream, stream] = 0.9
    streams = [f"{'Invasive meningococcal ' * (at % 3)}disease {at}" for at in range(14)]
    return scored(score, data=dataset(counts, long_named(4, 3), "week", streams))


def faults_of(marks):
    for mark in marks:
        left, top, right, bottom = mark["box"]
        if mark["text"] and mark["size"] < 17.99:
            yield f"{mark['text']!r} is {mark['size']} px"
        if min(left, top) < 0 or right > 1280 or bottom > 720:
            yield f"{mark['text']!r} is off the slide"
    for one, other in combinations(marks, 2):
        is_its_figure = one["owner"] == other["owner"] and not other["text"]
        boxes = np.array([one["box"], other["box"]])
        shared = boxes[:, 2:].min(axis=0) - boxes[:, :2].max(axis=0)
        # A line's box is a little taller than its letters.
        if not is_its_figure and (shared > [1, 3]).all():
            yield f"{one['text']!r} is under {other['text']!r}"


@pytest.mark.parametrize(("result", "hide"), [(daily, 5), (weekly, 0)])
def test_every_slide(jobs, page, result, hide):
    finished_run(jobs, result())
    view = view_of(jobs, hide=hide)
    every = (
        (each.path, card)
        for each in all_pages()
        for card in each.slides
        if each.path != "/decisions"
    )
    pins = [
        {"view": view.pins | {"path": path, "card": card}, "note": NOTE} for path, card in every
    ]
    deck = draft(view, NOTE, pins[:20]).deck
    deck.slides += [slide for slide in draft(view, "", pins[20:]).deck.slides if slide.note]
    lines = {f"A detector with a long name, {at}": [(0, at), (12, 1)] for at in range(7)}
    deck.slides.append(Slide(title="Study", main=Curves(title="Delay", across="Rate", lines=lines)))
    page.emulate_media(reduced_motion="reduce")
    page.set_content(as_html(deck))
    faults, slides = [], page.locator(".slide").count()
    for number in range(slides):
        marks = page.evaluate(MEASURE)
        assert len(marks) > 3
        faults += [f"Slide {number + 1}: {fault}" for fault in faults_of(marks)]
        page.keyboard.press("ArrowRight")
    assert slides > 25 and faults == []
