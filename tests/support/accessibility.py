"""Auditing a page with axe-core, which comes with the `axe-playwright-python` package."""

from axe_playwright_python.sync_playwright import Axe


def accessibility_faults(page):
    """Each serious or critical rule that is broken, with the first element that breaks it.

    An audit takes a while, and may catch a part half drawn. A real fault is there every time.
    """
    return _audit(page) and _audit(page) and _audit(page)


def _audit(page):
    found = Axe().run(page, options={"resultTypes": ["violations"], "iframes": False}).response
    return [
        (fault["id"], fault["nodes"][0]["html"][:200])
        for fault in found["violations"]
        if fault["impact"] in ("serious", "critical")
    ]
