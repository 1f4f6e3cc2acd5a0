"""A name or a note is shown as typed in every format, and is never run or read as markup."""

import io
import shutil
import subprocess
import zipfile
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pptx import Presentation

from onsetmap_dashboard.briefing.deck import Curves, Slide
from onsetmap_dashboard.briefing.exports import exported
from onsetmap_dashboard.pages.briefing.draft import draft
from tests.support.builders import dataset, grid_regions, run_cli, scored
from tests.support.receivers import mail_server
from tests.support.stores import finished_run, view_of

pytestmark = pytest.mark.slow

FEED, DISEASE, PLACE, NOTE = "R&D <i>$x^2$", "=1+1", "<u>@A1</u>", "</div><em>{{ 2 }} $\\a$"


@pytest.fixture
def deck(jobs):
    regions = replace(grid_regions(2), names=(PLACE, "B"))
    data = dataset(np.full((30, 2, 2), 9), regions, streams=(DISEASE, "flu"))
    score = np.full((30, 2, 2), 0.1)
    score[-2:, 0, 0] = 0.9
    finished_run(jobs, scored(score, data=replace(data, name=FEED)))
    found = draft(view_of(jobs), NOTE, None).deck
    lines = dict.fromkeys((DISEASE, PLACE, "https://x.invalid"), ((0, 1), (1, 2)))
    found.slides.append(Slide(title="Study", main=Curves(title="T", across=NOTE, lines=lines)))
    return found


def assert_all_in(text):
    assert [each for each in (FEED, DISEASE, PLACE, NOTE) if each not in text] == []


def cells_of(content):
    book = openpyxl.load_workbook(io.BytesIO(content))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    return book, [cell.value for cell in cells]


def test_html(deck):
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(exported(deck, "html")[1].decode())
    assert not tags & {"u", "em"} and "h1" in tags
    assert_all_in(" ".join(texts))


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_pdf(deck):
    command = ["pdftotext", "-enc", "UTF-8", "-", "-"]
    assert_all_in(subprocess.check_output(command, input=exported(deck, "pdf")[1]).decode())


def test_powerpoint(deck):
    content = io.BytesIO(exported(deck, "pptx")[1])
    shapes = [shape for slide in Presentation(content).slides for shape in slide.shapes]
    assert_all_in(" ".join(shape.text_frame.text for shape in shapes if shape.has_text_frame))
    [table] = (shape.table for shape in shapes if shape.has_table)
    assert table.cell(1, 0).text == DISEASE
    with zipfile.ZipFile(content) as file:
        sheets = [cells_of(file.read(name))[1] for name in file.namelist() if name.endswith("xlsx")]
    assert any(f" {DISEASE}" in values for values in sheets)


def test_excel_csv_and_mail(deck, tmp_path, monkeypatch):
    with mail_server() as box:
        monkeypatch.setenv("ONSETMAP_SMTP_URL", f"smtp://{box.address}")
        monkeypatch.setenv("ONSETMAP_EMAIL_FROM", "onsetmap@x")
        out = tmp_path / "report.xlsx"
        assert run_cli("report", FEED, "--out", out, "--to", "a@x", "--deck", "html").status == 0
    book, values = cells_of(out.read_bytes())
    assert DISEASE in values and PLACE in values
    assert book["Diseases"].oddHeader.left.text.startswith(FEED.replace("&", "&&"))
    [message] = box.messages
    assert FEED in message["Subject"] and message.get_body().get_content_type() == "text/plain"
    assert f"{PLACE} ({DISEASE})" in message.get_body().get_content()
    assert pd.read_csv(io.StringIO(run_cli("report", FEED).out))["stream"][0] == f"'{DISEASE}"
