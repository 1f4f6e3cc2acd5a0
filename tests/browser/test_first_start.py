from playwright.sync_api import expect

from tests.browser.driving import serving

NORTH_DISTRICT = "67000340"
FIT_MILLISECONDS = 600_000


def test_from_first_start_to_a_region_and_a_changed_threshold(tmp_path, page):
    with serving(tmp_path / "home") as address:
        page.goto(address)
        expect(page.locator("#page")).to_contain_text("Fitting STCAR to Dengue in Tainan")
        expect(page.locator("#run-status progress")).to_be_visible()

        page.get_by_role("link", name="Map", exact=True).click()
        expect(page.locator("#map .regions path")).to_have_count(37, timeout=FIT_MILLISECONDS)
        expect(page.locator("#map-subtitle")).to_contain_text("2015")
        expect(page.locator("h1")).to_contain_text("of 37 regions in alarm")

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
