"""From an untidy export to a map, by the Data page alone."""

import datetime as dt
import re

import geopandas
import numpy as np
from playwright.sync_api import expect

import onsetmap
from onsetmap.data.archive import Archive, dataset_to_bytes
from onsetmap.examples import find_example
from onsetmap.models.registry import find_model
from onsetmap.store import RunRequest
from tests.support.driving import choose, settle

MARKUP = "<img src=x onerror=alert(1)>"


def drop(page, zone, name, text):
    upload = {"name": name, "mimeType": "text/plain", "buffer": text.encode("cp1252")}
    page.locator(f"#data-{zone} input[type=file]").set_input_files(upload)


def export():
    """A list of cases with two dates, a misspelt county, markup and a column of names."""
    rows = ["Weekly extract", "", "Patient Name;Onset Date;Report Date;County;Condition"]
    for day in range(40):
        onset, report = (dt.date(2024, 3, 1) + dt.timedelta(day + lag) for lag in (0, 2))
        for county in ("WAKE", "Durham County", "Buncombe", "Mecklenberg", "Guilford"):
            disease = MARKUP if county == "Buncombe" else "Influenza"
            rows.append(f"Zoë Placeholder;{onset:%d/%m/%Y};{report:%d/%m/%Y};{county};{disease}")
    return "\r\n".join([*rows, f"A B;01/03/2024;03/03/2024;{MARKUP};Influenza"])


def test_an_export_becomes_a_map(jobs, dashboard, page):
    page.goto(f"{dashboard}/data")
    preview = page.locator("#data-preview")
    with page.expect_download() as template:
        page.get_by_role("button", name="counts", exact=True).click()
    assert template.value.path().read_text().startswith("date,region,stream,count")

    drop(page, "table", "rates.csv", "date,county,rate per 100k\n2024-03-13,Wake,1.5\n")
    expect(preview.get_by_role("alert")).to_contain_text("rates or percentages")
    expect(page.locator("#data-first-rows")).to_contain_text("Wake")

    drop(page, "table", "Spring cases.csv", export())
    preview.get_by_role("button", name="Report Date").click()
    preview.get_by_role("button", name="Use this map").click()
    expect(preview).to_contain_text("Not on the map")
    expect(page.locator("#data-region")).to_contain_text("County")
    expect(page.locator("#data-start")).to_be_hidden()
    expect(preview.get_by_role("cell", name=MARKUP)).to_be_visible()

    preview.get_by_role("button", name="Use Mecklenburg County").click()
    expect(preview.locator(".stat").first).to_contain_text("200of 201 read")
    expect(page.locator("#data-preview-map path").first).to_be_visible()
    expect(page.locator("#data-curve .legend")).to_contain_text(MARKUP)
    expect(page.locator("#data-models")).to_contain_text("STCAR")

    page.locator("#data-more > summary").click()
    page.get_by_label("marks", exact=True).fill('"*" = "1-2"')
    page.locator("#data-apply").click()
    expect(page.locator("#data-answered")).to_contain_text("marks: * = 1-2")
    page.locator("#data-more > summary").click()

    choose(page, "#data-period", "Week")
    expect(preview).to_contain_text("is partial")
    choose(page, "#data-period", "Day")
    expect(preview).not_to_contain_text("is partial")
    choose(page, "#data-model", find_model("ears").title)
    choose(page, "#data-blanks", "Zero")
    expect(page.locator("#data-answered")).to_contain_text("blanks: zero")
    expect(page.locator("#data-model")).to_contain_text(find_model("ears").title)
    page.locator("#data-start").click()
    page.wait_for_url("**/map?*")
    while jobs.work_once():
        pass
    expect(page.locator(".date-bar")).to_be_visible()

    (record,) = jobs.store.datasets.all()
    data = jobs.store.datasets.load(record.snapshot_id)
    assert (record.name, record.first_date) == ("Spring cases", "2024-03-03")
    assert np.sum(data.counts.values[:, data.regions.position["37119"]]) == 40
    stored = Archive.from_bytes(dataset_to_bytes(data), "")
    assert "Placeholder" not in str(stored.facts)

    page.get_by_role("link", name="Data", exact=True).click()
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.locator(".stored")).to_be_hidden()
    assert not jobs.store.datasets.all()


def test_answers_add_up_and_end_with_their_file(dashboard, page):
    page.goto(f"{dashboard}/data")
    preview, made = page.locator("#data-preview"), page.locator("#data-answered")
    rows = "".join(
        f"2024-03-{day},{county},{sex},{count * (day % 3 + 1)}\n"
        for day in (13, 14, 15)
        for county in ("Wake", "Durham", "Guilford", "Mecklenberg", "Buncomb")
        for sex, count in (("T", 30), ("F", 10), ("M", 20))
    )
    drop(page, "table", "by sex.csv", "date,county,sex,cases\n" + rows)
    preview.get_by_role("button", name="Keep only 'T'").click()
    preview.get_by_role("button", name="Use this map").click()
    near = preview.get_by_role("button", name=re.compile("Use .* County"))
    expect(near).to_have_count(2)
    # Both are pressed before the server can answer either.
    near.evaluate_all(
        "async (all) => { for (const one of all) { one.click(); await new Promise(setTimeout); } }"
    )
    expect(preview.locator(".stat").first).to_contain_text("900of 1,800 read")

    page.locator("#data-more > summary").click()
    page.get_by_label("start", exact=True).fill("2024-03-13")
    page.locator("#data-apply").click()
    expect(made).to_contain_text("start")

    drop(page, "table", "next.csv", "date,county,cases\n2024-03-01,Wake,7\n")
    expect(preview.locator(".stat").first).to_contain_text("7of 7 read")
    expect(made).to_have_text("Start again")
    expect(page.locator("#data-name")).to_have_value("next")


def test_report_dates_and_groups_are_offered_and_a_single_series_needs_no_map(
    jobs, dashboard, page
):
    page.goto(f"{dashboard}/data")
    preview = page.locator("#data-preview")
    rows = (f"2024-03-{13 + n % 9},2024-03-{15 + n % 9},{n},{'FM'[n % 2]}" for n in range(60))
    drop(page, "table", "cases.csv", "\n".join(["onset,report date,age,sex", *rows]))
    preview.get_by_role("button", name="Allow for late reports").click()
    expect(page.locator("#data-answered")).to_contain_text("report_date")
    preview.get_by_role("button", name="Keep these groups").click()
    expect(preview).to_contain_text("report date = 'report date'; count = one for each row; groups")
    expect(page.locator("#data-strata")).to_contain_text("age and sex")
    page.locator("#data-save").click()
    expect(page.locator(".stored")).to_be_visible()
    data = jobs.store.datasets.load(jobs.store.datasets.all()[0].snapshot_id)
    assert set(data.triangle.delay) == {2} and list(data.strata.groups) == ["age", "sex"]


def test_a_map_downloads_as_a_layer(jobs, dashboard, page, tmp_path):
    data = find_example("simulated-north-carolina").load()
    jobs.submit(jobs.store.datasets.add(data), RunRequest("ears"))
    while jobs.work_once():
        pass
    page.goto(f"{dashboard}/map?date=2024-11-05")
    settle(page)
    card = page.locator(".card", has=page.locator("#map"))
    for entry in ("GeoPackage", "GeoJSON"):
        card.get_by_text("Download", exact=True).click()
        with page.expect_download() as saved:
            card.get_by_role("button", name=entry).click()
        saved.value.save_as(file := tmp_path / saved.value.suggested_filename)
        layer = geopandas.read_file(file)
        assert tuple(layer["region"]) == data.regions.codes and layer.crs == "EPSG:4326"
        scores = onsetmap.detect(data, "ears").to_geodataframe("2024-11-05")["score"]
        np.testing.assert_allclose(layer.iloc[:, 2], scores, rtol=1e-5)
        assert "simulated" in layer["about"][0].lower()
    expect(page.locator(".card:not(:has(.widget)) .for-maps").first).to_have_css("display", "none")


def test_a_warning_about_a_status_is_answered_with_one_click(dashboard, page):
    page.goto(f"{dashboard}/data")
    preview = page.locator("#data-preview")
    statuses = ("Varma", "Varma", "Poistettu")
    rows = "".join(
        f"{at},2024-03-{10 + at % 5},{('Wake', 'Dare')[at % 2]},{statuses[at % 3]}\n"
        for at in range(30)
    )
    drop(page, "table", "list.csv", "id,date,county,luokitus\n" + rows)
    expect(preview.locator(".stat").first).to_contain_text("30of 30 read")
    preview.get_by_role("button", name="Leave out 'Poistettu'").click()
    expect(preview.locator(".stat").first).to_contain_text("20of 30 read")
    expect(preview.get_by_role("button", name="Count every row")).to_have_count(0)
