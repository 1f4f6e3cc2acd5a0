"""Retakes the manual's pictures from a first start: `python -m docs.images.retake [NAME...]`.

Look at each one afterwards, and check that its caption still holds.
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.support.driving import chromium_path, serving, settle
from tests.support.processes import use_only

HERE = Path(__file__).parent
WIDTH, FIT_MILLISECONDS = 1280, 1_200_000
# Each picture's address, what shows that it is ready, and the card that it ends below. The data
# sets are numbered in the order of the tour.
PAGES = {
    "overview": ("/?data=1", "#overview-map", "Signals to look into"),
    "map": ("/map?data=1&date=2015-08-10", "#map", "North District"),
    "seasons": ("/seasons?data=2", "#season-story", "This season and the earlier ones"),
    "diseases": ("/diseases?data=3", "#loading-grid", "Diseases in alarm"),
    "subregions": ("/subregions?data=4", "#sub-course .trace", "Which disease"),
    "reporting": ("/reporting?data=5&date=2015-08-20", "#reporting-headline", "Reporting delay"),
    "signal": ("/signals?data=5&date=2015-07-15", "a[href*='/signal?']", "Where it has spread"),
    "performance": ("/performance?data=1", "#study-amoc .trace", "Delay to the first alarm"),
    "decisions": ("/decisions?data=1", "#tune-table", "3. Compare the rules"),
    "briefing": ("/briefing?data=1", "#briefing-slides", None),
    "data": ("/data", "input[type=file]", "Preview"),
}


def come_to_rest(page):
    """Charts are drawn a moment after the page that holds them."""
    settle(page)
    page.wait_for_timeout(2000)
    settle(page)


def picture(page, site, name):
    address, ready, last_card = PAGES[name]
    page.goto(site + address)
    target = page.wait_for_selector(ready, state="attached", timeout=FIT_MILLISECONDS)
    if name == "signal":
        page.locator(ready).first.click()
    elif name == "data":
        page.locator(ready).first.set_input_files(HERE.parent / "tutorial" / "export.csv")
        for answer in ("Use this map", "Use Granville County"):
            page.get_by_role("button", name=answer).click()
    elif name == "briefing":
        come_to_rest(page)
        page.get_by_role("button", name="Present").click()
    page.mouse.move(0, 0)
    come_to_rest(page)
    if last_card is None:
        return target.screenshot()
    card = page.locator(".card", has=page.get_by_role("heading", name=last_card)).first
    box = card.bounding_box()
    height = page.evaluate("scrollY") + box["y"] + box["height"] + 10
    page.evaluate("scrollTo(0, 0)")
    return page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})


def retake(site, names):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path())
        page = browser.new_page(viewport={"width": WIDTH, "height": 720}, locale="en-GB")
        for name in names:
            image = Image.open(io.BytesIO(picture(page, site, name))).convert("RGB")
            small = image.quantize(
                method=Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE
            )
            small.save(HERE / f"{name}.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        use_only(folder)
        with serving(Path(folder)) as address:
            retake(address, sys.argv[1:] or PAGES)
