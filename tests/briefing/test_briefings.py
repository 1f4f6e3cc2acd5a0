import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import shapely

import onsetmap
from onsetmap.alarms.rules import Policy
from onsetmap.jobs.studies import submit_study
from onsetmap.results.folder import save_result
from onsetmap.results.result import Provenance
from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.briefing.bands import PROBABILITIES
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.briefing.layout.marks import Drawing
from onsetmap_dashboard.briefing.layout.pages import pages_of
from onsetmap_dashboard.briefing.pdf_file import Page, as_pdf
from onsetmap_dashboard.pages.briefing.draft import draft
from tests.support.builders import ROOT, dataset, grid_regions, run_cli, scored
from tests.support.stores import finished_run, rich_result, view_of
from tests.support.studies import design, quiet_counts


@pytest.fixture
def folder(tmp_path):
    save_result(replace(rich_result(), provenance=Provenance("stcar")), tmp_path / "result")
    return tmp_path / "result"


def save(jobs, view):
    deck = draft(view, "", None).deck
    return jobs.store.briefings.add(view.dataset.id, deck.standing.date, "", deck.model_dump_json())


def test_the_command_writes_one_page_that_needs_nothing_else(folder, tmp_path):
    out = tmp_path / "new" / "brief.html"
    outcome = run_cli("brief", folder, "--date", "2024-01-21", "--note", "<b>&", "--out", out)
    assert outcome.status == 0 and "more zeros" in outcome.err
    page = out.read_text(encoding="utf-8")
    assert re.findall("<h1>(.*)</h1>", page) == [
        "New signal: R001.",
        "1 of 4 regions is in alarm",
        "R001: new",
        "R001: new",
        "The last 21 days",
        "What has changed since 14 Jan 2024",
        "The rule in force, and its cost in false alarms",
        "Caveats",
    ]
    assert "&lt;b&gt;&amp;" in page and "22 Jan" not in page
    assert page.count("Failed a check") == 8
    assert set(re.findall(r'(?:href|src)="(.)', page)) == {"#", "d"} and "://" not in page

    run_cli("brief", folder, "--date", "2024-01-21", "--days", 2, "--out", out)
    assert "<h1>All quiet" in out.read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_command_writes_a_pdf_page_for_each_slide(folder, tmp_path):
    outcome = run_cli("brief", folder, "--note", r"$\x$ " + "w" * 200, "--out", tmp_path / "b.PDF")
    assert "Wrote 8 slides for 2024-02-09" in outcome.err
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "b.PDF").read_bytes())) == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "brief.docx"], "ends in .html, .pdf or .pptx"),
        (["--date", "21/01/2024"], "is not a date"),
        (["--date", "2020-01-01"], "starts on 2024-01-01"),
        (["--date", "2024-01-10", "--since", "2024-01-20"], "must be before"),
        (["--threshold", "50"], "Write 50% as 0.5"),
        (["--note", "x" * 300], "within 240 characters"),
    ],
)
def test_bad_arguments_leave_no_file(folder, tmp_path, arguments, message):
    outcome = run_cli("brief", folder, "--out", tmp_path / "brief.html", *arguments)
    assert outcome.status == 1 and message in outcome.err
    assert [path.name for path in tmp_path.iterdir() if path.is_file()] == []


def test_a_wound_back_briefing_is_the_one_that_was_possible_then(jobs):
    counts = np.random.default_rng(0).poisson(6, (50, 4))
    counts[28:, 1] += 30

    def briefed(periods):
        run = finished_run(
            jobs, onsetmap.detect(dataset(counts[:periods]), "cusum"), f"To {periods}"
        )
        deck = draft(view_of(jobs, run=run.id, date="2024-02-01", hide=0), "", None).deck
        assert deck.standing.alarms
        return deck.model_dump_json().replace(f"To {periods}", "")

    assert briefed(50) == briefed(32)


@pytest.mark.slow
def test_a_link_outlives_the_run_and_the_policy(jobs):
    run = finished_run(jobs, replace(rich_result(), provenance=Provenance("stcar")))
    client = create_app(jobs).server.test_client()
    link = f"/briefings/{save(jobs, view_of(jobs))}"
    before = client.get(link).text
    assert "ongoing in R001" in before

    jobs.store.policies.save(run.dataset_id, Policy("Strict", "stcar", 0.95, 1, None, "It costs."))
    assert "It costs." in (fresh := as_html(draft(view_of(jobs), "", None).deck))
    assert "All quiet" in fresh
    jobs.store.runs.delete(run.id)
    assert client.get(link).text == client.get(f"{link}.html").text == before
    assert client.get("/briefings/99").status_code == 404


def test_changes_are_since_the_last_saved_briefing(jobs):
    score = np.full((9, 5), 0.1)
    score[:, 0], score[:4, 1], score[5, 2], score[7:, 3] = 0.9, 0.9, 0.9, 0.9
    finished_run(jobs, scored(score))
    for date in ("2024-01-01", "2024-01-03", "2024-01-09"):
        save(jobs, view_of(jobs, date=date))
    slide = draft(view_of(jobs), "", None).deck.slides[-3]
    assert slide.title == "What has changed since the briefing of 3 Jan 2024"
    assert slide.side.lines == ["Ongoing, began since: R003.", "Ended since then: R001 and R002."]
    kinds = [slide.main.legend[int(digit)].label for digit in slide.main.frames[0].classes]
    assert kinds == [
        "Ongoing since before",
        *["Ended since then"] * 2,
        "Ongoing, began since",
        "No change",
    ]


@pytest.mark.slow
def test_pins_from_a_study_and_a_rule_and_pins_that_cannot_be_shown(jobs):
    finished_run(jobs, onsetmap.detect(quiet_counts(), "ears"))
    jobs.finish_batch(submit_study(jobs, design("ears", "cusum")).id, workers=0)
    view = view_of(jobs)
    pins = [
        {"view": view.pins | {"path": "/performance", "rate": "12"}, "note": "Look"},
        {"view": view.pins | {"path": "/decisions", "thresholds": "3", "days": "1"}},
        {"view": view.pins | {"path": "/map", "run": "99"}},
        {"view": {"data": "7"}},
        "nonsense",
    ]
    found = draft(view, "", pins)
    assert [outcome for _, outcome in found.pins] == [
        "Delay with at most 12 false signals a year",
        "If the rule were “above 3 for 1 day”",
        "Left out. That run does not exist. It may have been deleted.",
    ]
    study, rule = found.deck.slides[-4:-2]
    assert study.note == "Look" and [row[0] for row in study.side.rows] == ["CUSUM", "EARS"]
    assert "false signals a year" in rule.subtitle
    assert "In a study, this rule gave" in found.deck.slides[-2].main.lines[1]
    assert as_pdf(found.deck.model_copy(update={"slides": [study]})).startswith(b"%PDF")


def test_a_chance_on_an_edge_is_in_the_band_below():
    labels = [PROBABILITIES.key(value).label for value in (0, 0.5, 0.501, 1, np.nan)]
    assert labels == ["≤20%", "20–50%", "50–80%", ">95%", "No value"]


def test_a_region_inside_another_keeps_its_own_colour_in_the_pdf(jobs):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    inner = shapely.box(0.3, 0.3, 0.7, 0.7)
    ring = shapely.Polygon(shapely.box(0, 0, 1, 1).exterior, [inner.exterior])
    regions = replace(grid_regions(2), shapes=np.array([ring, inner]))
    finished_run(jobs, scored([[0.99, 0.1]], data=dataset([[9, 9]], regions)))
    page = pages_of(draft(view_of(jobs), "", None).deck)[1]
    [drawing] = (mark._replace(labels=[]) for mark in page if isinstance(mark, Drawing))
    (picture := FigureCanvasAgg(Page([drawing]).figure)).draw()
    x, y = drawing.placed(np.array([drawing.shapes.width, drawing.shapes.height]) / 2).astype(int)
    middle = np.asarray(picture.buffer_rgba())[y, x, :3]
    assert f"#{middle.tobytes().hex()}" == PROBABILITIES.keys[0].colour


@pytest.mark.slow
def test_the_manuals_commands_run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "shapefiles/dengue-tainan", tmp_path / "shapefiles/dengue-tainan")
    monkeypatch.chdir(tmp_path)
    manual = (ROOT / "docs/briefing.md").read_text(encoding="utf-8")
    for command in re.findall(r"```sh\nonsetmap (.*)", manual):
        assert run_cli(*command.split()).status == 0
    page = (tmp_path / "briefing.html").read_text(encoding="utf-8")
    assert "19 Aug 2015" in page and "for 2 days in a row" in page
