"""The slide pinned on the Runs page. A check's message may quote counts, so it is only named."""

from onsetmap_dashboard.briefing.compose import Sourced, sourced
from onsetmap_dashboard.briefing.deck import Slide
from onsetmap_dashboard.briefing.pinned import Maker, latest_panels, short_table
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View


def _checks(view: View, suppression: Suppression) -> Sourced:
    result = view.result
    checks = sorted(result.checks, key=lambda check: check.passed)
    rows = [[formatting.spoken(c.name), "Passed" if c.passed else "Failed"] for c in checks]
    passed = sum(check.passed for check in checks)
    model = formatting.model_title(result.provenance.model)
    slide = Slide(
        title=f"{model} passed {passed} of {formatting.plural(len(checks), 'check')}"
        if rows
        else model,
        main=short_table(["Check", "Result"], rows, "This method has no diagnostics to fail."),
    )
    return sourced(slide, latest_panels(view, suppression), hindsight=True)


SLIDES: dict[str, Maker] = {"": _checks}
