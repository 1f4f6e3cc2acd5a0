"""`released/` has a deck and a browser's pins from each release, made from `rich_result`."""

import io
import json
import re
from html import escape
from pathlib import Path

import pytest
from pptx import Presentation

from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.pages.briefing.draft import draft
from tests.support.stores import finished_run, rich_result, view_of


@pytest.mark.slow
@pytest.mark.parametrize("version", ["0.1.0", "0.2.1"])
def test_its_saved_briefing_opens_in_every_format_and_its_pins_are_drawn(jobs, version):
    path = Path(__file__).parent / "released" / f"{version}.json"
    kept = json.loads(path.read_text(encoding="utf-8"))
    run, slides = finished_run(jobs, rich_result()), kept["deck"]["slides"]
    number = jobs.store.briefings.add(run.dataset_id, "2024-01-23", "", json.dumps(kept["deck"]))
    client = create_app(jobs).server.test_client()
    page, pdf, pptx = (
        client.get(f"/briefings/{number}.{kind}") for kind in ("html", "pdf", "pptx")
    )
    titles = [slide.shapes.title.text for slide in Presentation(io.BytesIO(pptx.data)).slides]
    assert set(titles) == {slide["title"] for slide in slides}
    assert len(re.findall(rb"/Type /Page\b", pdf.data)) == page.text.count("<h1>") == len(titles)
    for slide in slides:
        for text in (slide["note"], *(value for _, value in slide["numbers"])):
            assert escape(text) in page.text

    found = draft(view_of(jobs), "", kept["pins"])
    assert "the briefing of 23 Jan 2024" in found.deck.slides[-7].title
    assert [slide.note for slide in found.deck.slides[-6:-2]] == ["A note"] * 4
