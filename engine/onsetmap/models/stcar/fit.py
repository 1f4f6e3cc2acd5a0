"""Choosing the preset to run."""

from collections.abc import Callable

from onsetmap.data.dataset import Dataset
from onsetmap.models.common.late_reports import allowing_for_delay
from onsetmap.models.common.late_start import allowing_for_a_late_start
from onsetmap.models.interface import Progress
from onsetmap.models.stcar.operational.fit import fit as fit_operational
from onsetmap.models.stcar.settings import StcarSettings, timing
from onsetmap.results.result import Result


def fit(
    data: Dataset,
    settings: StcarSettings,
    seed: int,
    progress: Progress,
    previous: Result | None,
    obstacle: Callable[[Dataset], str | None],
) -> Result:
    """The published presets take every count as complete, so late reports are handled for them."""

    def fit_counted(counted: Dataset, report: Progress, earlier: Result | None) -> Result:
        return fit_operational(counted, settings, seed, report, earlier)

    if settings.preset == "operational":
        training = timing(settings, data.calendar.period).training
        return allowing_for_a_late_start(fit_counted, data, training, progress, previous)

    from onsetmap.models.stcar.published.fit import fit as fit_published

    def fit_counts(counts: Dataset, report: Progress, earlier: Result | None) -> Result:
        return fit_published(counts, settings, seed, report, earlier)

    if not data.triangle:
        return fit_counts(data, progress, previous)
    return allowing_for_delay(fit_counts, data, progress, previous, obstacle=obstacle)
