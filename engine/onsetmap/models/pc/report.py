"""The PC family's tables and checks."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from onsetmap.errors import listing
from onsetmap.models.complaints.matching import EMPTY, OTHER
from onsetmap.models.complaints.tally import Tally, mapping_table, unmatched_table
from onsetmap.models.pc.background import Background, known_population
from onsetmap.models.pc.evidence import Day, Evidence
from onsetmap.models.pc.scoring import Posterior
from onsetmap.models.pc.seasons import MOST_LEVEL, Seasons
from onsetmap.models.pc.settings import PcSettings
from onsetmap.models.zones.candidates import Zones
from onsetmap.models.zones.tables import (
    CLUSTER_COLUMNS,
    DRIVER_COLUMNS,
    SIGNAL_COLUMNS,
    Columns,
    driver_rows,
    joined_codes,
    typed_table,
)
from onsetmap.results.result import Check

_DATED: dict[str, Columns] = {
    "diseases": {"date": str, "disease": str, "probability": float, "log_odds": float},
    "clusters": {**CLUSTER_COLUMNS, "probability": float, "p_overlap": float, "disease": str},
    "signals": {**SIGNAL_COLUMNS, "probability": float, "feed": str, "volume": float},
    "severity": {"date": str, "severity": float, "extra_share": float, "probability": float},
    "duration": {"date": str, "periods": int, "probability": float},
    "drivers": DRIVER_COLUMNS,
}
_MOST_DISPERSION = 2.0
_LEAST_RECOGNISED = 0.1
# The background is out of date when this many of the latest periods run this far from it.
_DRIFT_PERIODS, _MOST_DRIFT = 28, 1.2
# A finding with this many visits a period is named when its level has risen this far.
_COMMON, _HIGH_LEVEL = 3, 1.5


def dated_tables(
    scored: Mapping[int, tuple[Posterior, str, float]],
    tally: Tally,
    evidence: Evidence,
    background: Background,
    zones: Zones,
) -> dict[str, pd.DataFrame]:
    """`scored` holds each period's posterior, the state of its feed, and its `volume`."""
    dates, regions = tally.data.calendar.iso_dates, tally.data.regions
    sizes = list(
        zip(background.severities, background.severities / background.p_other, strict=True)
    )
    rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    for period, (found, feed, volume) in scored.items():
        date, top = dates[period], found.clusters[0]
        codes = [joined_codes(regions, zones.regions_in(c.detected.zone)) for c in found.clusters]
        for rank, (detected, disease, start, observed, expected) in enumerate(found.clusters):
            rows["clusters"].append(
                (
                    *(date, rank + 1, codes[rank], dates[start], observed.sum(), expected.sum()),
                    *(detected.log_ratio, detected.probability, detected.p_overlap),
                    evidence.diseases[disease],
                )
            )
        rows["signals"].append(
            (date, found.outbreak, codes[0], expit(found.outbreak), feed, volume)
        )
        odds = zip(evidence.diseases, expit(found.diseases), found.diseases, strict=True)
        rows["diseases"] += [(date, *row) for row in odds]
        rows["severity"] += [(date, *a, b) for a, b in zip(sizes, found.severity, strict=True)]
        rows["duration"] += [
            (date, age + 1, probability) for age, probability in enumerate(found.duration)
        ]
        rows["drivers"] += driver_rows(date, evidence.channels, top.observed, top.expected)
    return {name: typed_table(rows[name], columns) for name, columns in _DATED.items()}


def volume_of(day: Day) -> float:
    """The whole map's visits over those expected; 1 when nothing was expected."""
    expected = day.expected.sum()
    return day.observed.sum() / expected if expected > 0 else 1.0


def text_tables(tally: Tally, settings: PcSettings) -> dict[str, pd.DataFrame]:
    visits = tally.visits_by_text().tolist()
    tables = {"mapping": mapping_table(tally.knowledge, tally.matches, visits)}
    if most := settings.unmatched_phrases:
        tables["unmatched"] = unmatched_table(tally.texts, tally.matches, visits, most)
    return tables


def checks(
    tables: Mapping[str, pd.DataFrame],
    tally: Tally,
    evidence: Evidence,
    background: Background,
    settings: PcSettings,
) -> list[Check]:
    found = [_mapping_check(tables["mapping"]), _feed_check(tables["signals"])]
    if notice := tally.knowledge.notice:
        found.append(Check("knowledge", True, notice))
    if not np.isnan(background.dispersion):
        found.append(_dispersion_check(float(background.dispersion), settings.overdispersion))
    if evidence.seasons:
        found.append(_season_check(evidence.seasons, tally))
    elif len(volume := tables["signals"]["volume"]) >= _DRIFT_PERIODS:
        found.append(_drift_check(float(volume.iloc[-_DRIFT_PERIODS:].median())))
    unknown = np.flatnonzero(np.isnan(known_population(tally.data)))
    if len(unknown):
        codes = listing(tally.data.regions.codes[region] for region in unknown)
        message = f"No population is known for {codes}: their own visits stand in for it."
        found.append(Check("population", True, message))
    return found


def _mapping_check(mapping: pd.DataFrame) -> Check:
    visits = mapping["visits"].to_numpy()
    share = visits[mapping["finding"] != OTHER].sum() / max(visits.sum(), 1)
    message = (
        f"{share:.0%} of {visits.sum():,} visits matched a finding. The rest count as "
        f'"{OTHER}", including {visits[mapping["phrase"] == EMPTY].sum():,} with no complaint.'
    )
    if share < _LEAST_RECOGNISED:
        message += " That is too few to tell diseases apart: add phrases to the knowledge file."
    return Check("mapping", share >= _LEAST_RECOGNISED, message)


def _feed_check(signals: pd.DataFrame) -> Check:
    faulty = signals["date"][signals["feed"] != "ok"]
    if faulty.empty:
        return Check("feed", True, "Visits arrived in every scored period.")
    message = (
        f"The feed was down or short on {listing(faulty[::-1])}. Missing visits were not taken "
        "as evidence of calm."
    )
    return Check("feed", signals["feed"].iloc[-1] == "ok", message)


def _dispersion_check(dispersion: float, allowed_for: bool) -> Check:
    message = f"In the quiet period, findings varied {dispersion:.1f} times as much as by chance."
    if dispersion > _MOST_DISPERSION:
        message += (
            " The evidence was weakened to match, which is rough at this size."
            if allowed_for
            else " The model assumes chance alone, so its probabilities are too extreme."
        )
        message += " Choose a quieter period, or set the threshold from an evaluation."
    return Check("dispersion", dispersion <= _MOST_DISPERSION, message)


def _season_check(seasons: Seasons, tally: Tally) -> Check:
    """A wave that lasts for weeks becomes background, and a low chance must not hide that."""
    levels, common = seasons.levels[-1], seasons.usual >= _COMMON
    raised = [at for at in np.argsort(-levels) if levels[at] > _HIGH_LEVEL and common[at]]
    if not raised:
        return Check(
            "season", True, "No finding has lately run far above the quiet period's level."
        )
    named = listing(f"{tally.knowledge.findings[at]} at {levels[at]:.0%}" for at in raised)
    message = (
        "For weeks the whole map has run above the quiet period. The background has been raised "
        f"to match ({named}; at most {MOST_LEVEL:.0%}), so the chances are of an outbreak on top "
        "of that. To count the whole rise as an outbreak, set pc.seasons=false."
    )
    return Check("season", False, message)


def _drift_check(volume: float) -> Check:
    steady = 1 / _MOST_DRIFT <= volume <= _MOST_DRIFT
    message = f"Lately, visits have run at {volume:.0%} of the background."
    if not steady:
        message += " Unless an outbreak explains that, learn it again with pc.training_start."
    return Check("drift", steady, message)
