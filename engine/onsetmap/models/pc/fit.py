"""From a data set to the PC family's result."""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import logit

from onsetmap.data.dataset import Dataset
from onsetmap.models.common.known_outbreaks import known_stretches
from onsetmap.models.common.resuming import spliced
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.tally import Tally
from onsetmap.models.interface import Progress
from onsetmap.models.pc import report
from onsetmap.models.pc.background import Background, fit_background
from onsetmap.models.pc.evidence import Evidence
from onsetmap.models.pc.scoring import Posterior, posteriors
from onsetmap.models.pc.settings import PcSettings
from onsetmap.models.zones.candidates import whole_map, zones_for
from onsetmap.models.zones.core import with_cores
from onsetmap.models.zones.membership import only_raised_streams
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
    zones = zones_for(data.regions, settings) if spatial else whole_map(data.regions)
    earliest, stop = settings.quiet_periods(data.calendar).stop, len(data.calendar)
    first = max(len(previous.data.calendar), earliest) if previous else earliest
    background = Background(**previous.state) if previous else None
    if background:
        evidence = Evidence(tally, tally, background, settings)
        # A period with no feed leans on the one before it.
        while earliest < first < stop and evidence.day(first).feed == "down":
            first -= 1

    log_odds, expected = np.full((2, *data.counts.values.shape), np.nan)
    length, dated = settings.window if temporal else 1, []
    for periods, known in known_stretches(data, first):
        cells = np.asarray(known.any(axis=2))
        usual = tally.without(cells) if cells.any() else tally
        left_out = cells[settings.quiet_periods(data.calendar)].sum()
        if background is None or background.left_out != left_out:
            progress(0.05, "Learning the background")
            background = fit_background(usual, settings)._replace(left_out=np.array(left_out))
        if not previous or data.known_outbreaks:
            evidence = Evidence(tally, usual, background, settings)
        days, scored = (
            posteriors(evidence, zones, background.severities, length, settings, periods),
            {},
        )
        for period, (day, posterior) in zip(periods, days, strict=True):
            expected[period] = _by_stream(day.usual, tally)
            log_odds[period] = _odds_by_stream(posterior, period, evidence, tally, settings)
            scored[period] = (posterior, day.feed, report.volume_of(day))
            progress(0.15 + 0.85 * (period + 1 - first) / (stop - first), "Scoring")
        dated.append(report.dated_tables(scored, tally, evidence, background, zones))
    assert background is not None

    tables = {
        name: pd.concat([part[name] for part in dated], ignore_index=True) for name in dated[0]
    }
    tables |= report.text_tables(tally, settings)
    result = probability_result(data, expected, log_odds, settings.threshold, tables, zones)
    result = with_cores(spliced(previous, result, first), first)
    checks = report.checks(result.tables, tally, evidence, background, settings)
    checks += zone_checks(result, zones, settings.p_outbreak, ragged=settings.has_ragged_edges)
    return replace(result, checks=tuple(checks), state=background._asdict())


def _odds_by_stream(
    posterior: Posterior, period: int, evidence: Evidence, tally: Tally, settings: PcSettings
) -> Float[np.ndarray, "region stream"]:
    """Each region's odds, in the streams that have risen there and that drive the outbreak."""
    log_odds = np.repeat(posterior.regions[:, None], len(tally.data.counts.streams), axis=1)
    if log_odds.shape[1] == 1 or posterior.regions.max() <= logit(settings.p_outbreak):
        return log_odds
    since = range(posterior.clusters[0].start, period + 1)
    counts = tally.data.counts.values[since]
    usual = np.array([_by_stream(evidence.day(past).usual, tally) for past in since])
    seen = ~np.isnan(counts + usual)
    observed, expected = (cells.sum(axis=0, where=seen) for cells in (counts, usual))
    return only_raised_streams(log_odds, observed, expected, settings.p_outbreak)


def _by_stream(
    usual: Float[np.ndarray, "region finding"], tally: Tally
) -> Float[np.ndarray, "region stream"]:
    """Expected visits for each stream. Streams that map to one finding share it evenly."""
    if tally.data.visits:
        return usual.sum(axis=1, keepdims=True) / len(tally.data.counts.streams)
    return usual[:, tally.finding] / np.bincount(tally.finding)[tally.finding]
