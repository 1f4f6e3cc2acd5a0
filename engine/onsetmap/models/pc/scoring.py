"""Each period's posterior: whether, which disease, where, how large and since when."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import logit

from onsetmap.models.pc.evidence import Day, Evidence
from onsetmap.models.pc.kernel import Window
from onsetmap.models.pc.settings import PcSettings
from onsetmap.models.zones.candidates import Zones
from onsetmap.models.zones.membership import leading, ragged_log_odds
from onsetmap.models.zones.posterior import Detected, detected_zones, log_sum, region_log_odds


class Cluster(NamedTuple):
    """A detected subregion with its likeliest disease and first period, and its visits since."""

    detected: Detected
    disease: int
    start: int
    observed: Float[np.ndarray, "channel"]
    expected: Float[np.ndarray, "channel"]


class Posterior(NamedTuple):
    """Log odds of any outbreak, by region and by disease. The rest assume that there is one."""

    outbreak: float
    regions: Float[np.ndarray, "region"]
    diseases: Float[np.ndarray, "disease"]
    severity: Float[np.ndarray, "severity"]
    duration: Float[np.ndarray, "duration"]
    clusters: list[Cluster]


def posteriors(
    evidence: Evidence,
    zones: Zones,
    severities: Float[np.ndarray, "severity"],
    length: int,
    settings: PcSettings,
    periods: range,
) -> Iterator[tuple[Day, Posterior]]:
    window = Window(zones, evidence.prior, severities, length, settings.growth)
    days: deque[Day] = deque(maxlen=length)
    latest = None
    for period in range(max(periods.start - length + 1, 0), periods.stop):
        day = evidence.day(period)
        days.appendleft(day)
        window.add(day.region, day.people, day.lift)
        if period in periods:
            posterior = _posterior(window, days, period, evidence, zones, settings)
            # Evidence ages out of the window during an outage. That is no reason to stand down.
            if day.feed != "down" or latest is None or posterior.outbreak > latest.outbreak:
                latest = posterior
            yield day, latest


def _posterior(
    window: Window,
    days: Sequence[Day],
    period: int,
    evidence: Evidence,
    zones: Zones,
    settings: PcSettings,
) -> Posterior:
    sums, prior_odds = window.sums(), logit(settings.p_outbreak)
    joint = sums.zones + np.log(zones.prior) + prior_odds
    outbreak = float(log_sum(joint))
    given = np.exp(sums.hypotheses - log_sum(sums.hypotheses))

    def by_disease(probabilities: np.ndarray) -> np.ndarray:
        return np.bincount(evidence.disease, probabilities.sum(axis=(0, 2)))

    share = np.maximum(by_disease(given), np.finfo(float).tiny)
    with np.errstate(divide="ignore"):
        rivals = np.log((1 - np.eye(len(share))) @ share)
    clusters = []
    for detected in detected_zones(zones, sums.zones, joint, settings.clusters):
        logs = sums.cells[zones.cells_in(detected.zone)].sum(axis=0) + window.log_prior
        here = np.exp(logs - logs.max())
        age = int(here.sum(axis=(1, 2))[: len(days)].argmax())
        members, since = zones.regions_in(detected.zone), list(days)[: age + 1]
        observed = np.sum([day.observed[members] for day in since], axis=(0, 1))
        expected = np.sum([day.expected[members] for day in since], axis=(0, 1))
        disease = int(by_disease(here).argmax())
        clusters.append(Cluster(detected, disease, period - age, observed, expected))
    if settings.has_ragged_edges and len(zones) > 1:
        likeliest = leading(sums.hypotheses)
        ratios = _regional_ratios(window, days, *likeliest)
        regions = ragged_log_odds(zones, outbreak, ratios, window.log_prior[likeliest])
    else:
        regions = region_log_odds(zones, joint)
    return Posterior(
        outbreak=outbreak,
        regions=regions,
        diseases=np.log(share) - np.logaddexp(rivals, -outbreak),
        severity=given.sum(axis=(0, 1)),
        duration=given.sum(axis=(1, 2)),
        clusters=clusters,
    )


def _regional_ratios(
    window: Window, days: Sequence[Day], *hypotheses: np.ndarray
) -> Float[np.ndarray, "region hypothesis"]:
    """What the kernel adds up by cell, for each region and only a few hypotheses."""
    duration, profile, severity = hypotheses
    ratios = np.zeros((len(days[0].usual), len(profile)))
    for day, probability in zip(days, window.probabilities(duration, severity), strict=False):
        np.add.at(
            ratios, day.region, day.people[:, None] * np.log1p(probability * day.lift[:, profile])
        )
    return ratios
