from playwright.sync_api import expect

from tests.support.processes import ONSETMAP, Started, frozen, runner_of, until

NORTH_DISTRICT = "67000340"
FIT_MILLISECONDS = 1_200_000


def test_from_first_start_to_a_region_and_a_changed_threshold(tmp_path, page):
    command = [*ONSETMAP, "--port", "0", "--no-browser"]
    with Started(command, {"ONSETMAP_HOME": str(tmp_path / "home")}) as server:
        address = server.says(r"onsetmap is at (http://\S+)/")[1]
        # Held as it starts, so that the wait is seen however slow the browser is.
        with frozen(until(lambda: runner_of(server.process), "the fit's process")):
            page.goto(address)
            expect(page.locator("#page")).to_contain_text("Fitting STCAR to Dengue in Tainan")
            expect(page.locator("#run-status progress")).to_be_visible()
            page.get_by_role("link", name="Map", exact=True).click()
            expect(page.locator("#navigation [aria-current]")).to_have_text("Map")

        expect(page.locator("#map .regions path")).to_have_count(37, timeout=FIT_MILLISECONDS)
        # The final result draws the page again, which would undo whatever was under way on it.
        expect(page.locator("#outbreak-title")).to_contain_text(" in ", timeout=FIT_MILLISECONDS)
        expect(page.locator("#map .regions path")).to_have_count(37)
        expect(page.locator("#map-subtitle")).to_contain_text("2015")
        expect(page.locator("#map-headline")).to_contain_text("of 37 regions in alarm")

        page.locator(f"#map [data-region='{NORTH_DISTRICT}']").click()
        page.wait_for_url(f"**/*region={NORTH_DISTRICT}*")
        expect(page.locator("#region-title")).to_have_text("North District")
        expect(page.locator("#region-history")).to_contain_text("Real-time")

        page.get_by_role("link", name="Decisions").click()
        expect(page.locator("#starts")).to_contain_text("North District")
        page.get_by_label("Thresholds").fill("0.95")
        page.keyboard.press("Enter")
        expect(page.locator("#declared-rule")).to_contain_text("Above 0.95")
        expect(page.locator("#starts [col-id='0.95x1'][role=gridcell]").first).to_contain_text(
            "2015"
        )
        page.close()
