"""Telling an outbreak from a level that has stayed up and is no longer growing."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import expit

from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering.likelihood import ByRegion
from onsetmap.models.stcar.operational.tracker import Step, Tracker

# The slowest growth that counts: a doubling over the span that is judged.
_DOUBLING = math.log(2)
# The span is cut into blocks. In a wave, their log levels scatter by about this much.
_BLOCKS, _WAVE = 4, 0.6
# A raised level may be this many times its average before it is a new outbreak.
_LEEWAY = 1.7
_NEGLIGIBLE = 1e-4


class Verdict(NamedTuple):
    """The log odds of an outbreak, and the probability of a raised level instead."""

    log_odds: ByRegion
    raised: ByRegion


def judge(tracker: Tracker, step: Step) -> Verdict:
    """A level is raised if it has been up for twice `lasting` periods, steadily, and still is."""
    posterior, prediction = step.after.posterior, step.prediction
    length = max(2 * tracker.timing.lasting // _BLOCKS, 1)
    span = slice(step.period + 1 - _BLOCKS * length, step.period + 1)
    share = np.zeros_like(posterior[laws.OUTBREAK])
    if span.start >= 0:
        by_block = tracker.record.filtered[span].reshape(_BLOCKS, length, -1)
        lasted = by_block.mean(axis=1, dtype=float).min(axis=0).clip(max=1)
        if len(regions := np.flatnonzero(lasted > _NEGLIGIBLE)):
            steady, average = _steadiness(tracker, step, span, regions)
            size = laws.SIZE[laws.OUTBREAK, None] * prediction.typical[regions]
            is_usual = (
                prediction.mean[regions] + size
                <= _LEEWAY * average + prediction.typical[regions] / 2
            )
            share[:, regions] = lasted[regions] * steady * is_usual
    raised = (posterior[laws.OUTBREAK] * share).sum(axis=0)
    outbreak = (posterior[laws.OUTBREAK] * (1 - share)).sum(axis=0)
    log_odds = np.log(outbreak) - np.log(posterior[laws.CALM].sum(axis=0) + raised)
    return Verdict(*(np.where(prediction.is_ready, each, np.nan) for each in (log_odds, raised)))


def _steadiness(
    tracker: Tracker, step: Step, span: slice, regions: np.ndarray
) -> tuple[ByRegion, ByRegion]:
    """The probability that the counts are level, not growing or in a wave, and their average."""
    parameters, specification = step.conditions.parameters, tracker.specification
    exposure = specification.design.exposure[span][:, regions]
    if specification.is_local:
        exposure = exposure * np.exp(tracker.record.common[span][:, regions])
    counts = tracker.reports.midpoints(span)[:, regions]
    seen = np.isfinite(counts) * tracker.reports.share[span][:, regions]

    def by_block(grid: np.ndarray) -> Float[np.ndarray, "block region"]:
        return np.nansum(grid.reshape(_BLOCKS, -1, len(regions)), axis=1)

    cases, due, periods = by_block(counts) + 0.5, by_block(exposure * seen) + 1e-9, by_block(seen)
    periods = np.maximum(periods, 1e-3)
    average = cases.sum(axis=0) / due.sum(axis=0) * exposure[-1]
    baseline = np.minimum(step.prediction.mean[regions] / average, 1)
    variance = laws.outbreak_variance(cases / periods, parameters) * periods / cases**2
    variance += (parameters.sigma_noise * baseline) ** 2
    levels = np.log(cases / due)
    growth = _DOUBLING * np.arange(_BLOCKS)[:, None] / _BLOCKS
    level = _log_evidence(levels, variance)
    others = _log_evidence(levels - growth, variance), _log_evidence(levels, variance + _WAVE**2)
    return expit(level - np.logaddexp(*others)), average


def _log_evidence(values: np.ndarray, variance: np.ndarray) -> ByRegion:
    """That of normal values around an unknown mean."""
    precision = (1 / variance).sum(axis=0)
    errors = values - (values / variance).sum(axis=0) / precision
    return -0.5 * (np.log(precision) + (np.log(variance) + errors**2 / variance).sum(axis=0))
