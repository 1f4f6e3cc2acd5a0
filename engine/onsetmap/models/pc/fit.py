"""From a data set to the PC family's result."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from onsetmap.data.dataset import Dataset
from onsetmap.models.common.resuming import spliced
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.tally import Tally
from onsetmap.models.interface import Progress
from onsetmap.models.pc import report
from onsetmap.models.pc.background import Background, fit_background
from onsetmap.models.pc.evidence import Evidence
from onsetmap.models.pc.scoring import posteriors
from onsetmap.models.pc.settings import PcSettings
from onsetmap.models.zones.candidates import whole_map, zones_for
from onsetmap.models.zones.report import probability_result, zone_checks
from onsetmap.results.result import Result


def fit(
    data: Dataset,
    settings: PcSettings,
    progress: Progress,
    previous: Result | None,
    *,
    spatial: bool,
    temporal: bool,
) -> Result:
    progress(0.0, "Mapping complaints to findings")
    tally = Tally(data, read_knowledge(settings.knowledge))
    if previous is None:
        progress(0.05, "Learning the background")
    background = Background(**previous.state) if previous else fit_background(tally, settings)
    evidence = Evidence(tally, background, settings)
    zones = zones_for(data.regions, settings) if spatial else whole_map(data.regions)

    first = earliest = settings.quiet_periods(data.calendar).stop
    if previous:
        first = max(len(previous.data.calendar), earliest)
        # A period with no feed leans on the one before it.
        while earliest < first < len(data.calendar) and evidence.day(first).feed == "down":
            first -= 1
    periods = range(first, len(data.calendar))
    log_odds, expected = np.full((2, *data.counts.values.shape), np.nan)
    length, scored = settings.window if temporal else 1, {}
    days = posteriors(evidence, zones, background.severities, length, settings, periods)
    for period, (day, posterior) in zip(periods, days, strict=True):
        log_odds[period], expected[period] = (
            posterior.regions[:, None],
            _by_stream(day.usual, tally),
        )
        scored[period] = (posterior, day.feed, report.volume_of(day))
        progress(0.15 + 0.85 * len(scored) / len(periods), "Scoring")

    tables = report.dated_tables(scored, tally, evidence, background, zones)
    tables |= report.text_tables(tally, settings)
    result = probability_result(data, expected, log_odds, settings.threshold, tables, zones)
    if previous:
        result = spliced(previous, result, first)
    checks = report.checks(result.tables, tally, evidence, background, settings)
    checks += zone_checks(result, zones, settings.p_outbreak, ragged=settings.has_ragged_edges)
    return replace(result, checks=tuple(checks), state=background._asdict())


def _by_stream(
    usual: Float[np.ndarray, "region finding"], tally: Tally
) -> Float[np.ndarray, "region stream"]:
    """Expected visits for each stream. Streams that map to one finding share it evenly."""
    if tally.data.visits:
        return usual.sum(axis=1, keepdims=True) / len(tally.data.counts.streams)
    return usual[:, tally.finding] / np.bincount(tally.finding)[tally.finding]
