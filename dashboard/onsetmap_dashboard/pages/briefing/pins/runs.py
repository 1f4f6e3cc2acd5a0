"""The slide pinned on the Runs page. A check's message may quote counts, so it is only named."""

from onsetmap_dashboard import words
from onsetmap_dashboard.briefing.compose import Sourced, sourced
from onsetmap_dashboard.briefing.deck import Slide
from onsetmap_dashboard.briefing.disclosure import Disclosure
from onsetmap_dashboard.pages.briefing.pins.parts import Maker, latest_panels, short_table
from onsetmap_dashboard.view import View


def _checks(view: View, disclosure: Disclosure) -> Sourced:
    result = view.result
    checks = sorted(result.checks, key=lambda check: check.passed)
    rows = [[words.spoken(c.name), "Passed" if c.passed else "Failed"] for c in checks]
    passed = sum(check.passed for check in checks)
    model = words.model_title(result.provenance.model)
    slide = Slide(
        title=f"{model} passed {passed} of {words.plural(len(checks), 'check')}" if rows else model,
        main=short_table(["Check", "Result"], rows, "This method has no diagnostics to fail."),
    )
    return sourced(slide, latest_panels(view, disclosure), hindsight=True)


SLIDES: dict[str, Maker] = {"": _checks}
