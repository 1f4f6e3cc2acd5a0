"""The result and the checks of a model that sums over subregions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy

from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.models.zones.candidates import Zones
from onsetmap.results.result import Check, Layer, Result

_CONVINCING_LOG_ODDS = 3.0
_MOST_IN_OUTBREAK, _ENOUGH_PERIODS = 1 / 3, 52

_REGIONAL = Layer(
    "score",
    "Chance an outbreak is under way",
    "P(the region lies in the outbreak | data)",
    "probability",
)
_MAP_WIDE = Layer(
    "score",
    "Chance of an outbreak somewhere on the map",
    "P(outbreak | data), the same in every region: this model does not say where",
    "probability",
)


def probability_result(
    data: Dataset,
    expected: Cells,
    log_odds: Cells,
    threshold: float,
    tables: Mapping[str, pd.DataFrame],
    zones: Zones,
) -> Result:
    score = scipy.special.expit(log_odds)
    periods = tables["signals"][["date", "probability"]].rename(columns={"probability": "p_any"})
    return Result(
        data=data,
        expected=expected,
        score=score,
        alarm=score > threshold,
        threshold=threshold,
        thresholds=tuple(sorted({0.2, 0.5, 0.8, threshold})),
        layers=(_MAP_WIDE if len(zones) == 1 < len(data.regions) else _REGIONAL,),
        columns={"log_odds": log_odds},
        tables={**tables, "periods": periods},
    )


def zone_checks(result: Result, zones: Zones, p_outbreak: float, *, ragged: bool) -> list[Check]:
    checks = []
    if len(zones) > 1:
        checks.append(_single_outbreak_check(result, zones, p_outbreak))
    if len(zones) > 1 and not ragged:
        message = (
            "An outbreak is assumed to fill its subregion exactly, so the chances at its edge are "
            "too extreme."
        )
        checks.append(Check("edges", True, message))
    if len(probabilities := result.tables["signals"]["probability"].dropna()) >= _ENOUGH_PERIODS:
        checks.append(_rarity_check(float((probabilities > 0.5).mean())))
    return checks


def _single_outbreak_check(result: Result, zones: Zones, p_outbreak: float) -> Check:
    """These models allow one outbreak at a time, so a second one is given too little chance."""
    enough = np.log(len(zones) / p_outbreak) + _CONVINCING_LOG_ODDS
    clusters, date = result.tables["clusters"], result.data.calendar.iso_dates[-1]
    latest = clusters[clusters["date"] == date]
    if (latest["score"] > enough).sum() < 2:
        return Check("one_outbreak", True, f"At most one subregion stands out on {date}.")
    return Check(
        "one_outbreak",
        False,
        f"Separate subregions stand out on {date}. The model allows one outbreak at a time, so "
        "its map may understate all but the strongest: read the ranked subregions too.",
    )


def _rarity_check(share: float) -> Check:
    message = f"An outbreak was more likely than not in {share:.0%} of the scored periods."
    if share > _MOST_IN_OUTBREAK:
        message += " The model may be taking seasons or trends for outbreaks."
    return Check("rarity", share <= _MOST_IN_OUTBREAK, message)
