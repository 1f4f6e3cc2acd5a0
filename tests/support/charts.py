"""Clicking on Plotly's charts, which lose a click that comes while they are redrawn."""

from tests.support.driving import PATIENCE, settle

_TRY_MILLISECONDS = 3000


def click_until(target, worked, across=0.5, down=0.5):
    """Click in `target` until `worked(timeout=...)` passes. A second click must be harmless."""
    for tries_left in reversed(range(PATIENCE // _TRY_MILLISECONDS)):
        settle(target.page)
        target.evaluate("element => element.scrollIntoView({block: 'center'})")
        if box := target.bounding_box():
            x, y = box["x"] + across * box["width"], box["y"] + down * box["height"]
            target.page.mouse.move(x - 1, y)
            target.page.mouse.click(x, y, delay=100)
        try:
            worked(timeout=_TRY_MILLISECONDS)
            break
        except AssertionError:
            if not tries_left:
                raise
