"""Lawson's Bayesian alarm function: has the risk jumped, at any recent time?"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from pydantic import Field
from scipy.special import expit, logsumexp, ndtri

from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.models.disease_mapping.baseline import RiskBaseline, baseline_obstacle, nothing_new
from onsetmap.models.disease_mapping.likelihood import Forecast, Slice, log_mean_exp
from onsetmap.models.disease_mapping.report import baseline_result
from onsetmap.models.disease_mapping.settings import BaselineSettings
from onsetmap.models.disease_mapping.structures import build_structure
from onsetmap.models.interface import Model, Offer, Progress
from onsetmap.results.result import Layer, Result

Ratios = Float[np.ndarray, "period jump region stream"]

_LOOKBACK: dict[Period, int] = {"day": 14, "week": 6, "month": 4, "year": 4}
_HAZARD: dict[Period, float] = {"day": 0.001, "week": 0.005, "month": 0.02, "year": 0.05}
_JUMP_NODES = 16
_RATIO_DRAWS = 100


class BayesAlarmSettings(BaselineSettings):
    """The `[bayes_alarm]` table of a settings file."""

    hazard: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Prior chance that a jump begins in one period. "
        "By default 0.001 a day, 0.005 a week, 0.02 a month or 0.05 a year.",
    )
    jump: float = Field(2.5, gt=1, le=1000, description="The typical jump multiplies risk by this.")
    jump_spread: float = Field(
        0.8, ge=0, le=3, description="Prior standard deviation of log(jump − 1)."
    )
    least_mean: float = Field(
        0.5,
        ge=0,
        description="Where fewer cases than this are usual, a jump adds as many as it would to "
        "this mean. Multiplying a rare disease's mean alone could not explain a cluster.",
    )
    lookback: int | None = Field(
        None,
        ge=1,
        description="How many recent periods a jump may have begun in. An alarm outlasts its "
        "outbreak by up to this long. By default 14 days, 6 weeks, or 4 longer periods.",
    )
    joint: bool = Field(
        False,
        description="Score one jump in all of a region's streams at once, and name the streams "
        "that support it. By default each stream is scored by itself.",
    )
    threshold: float = Field(0.5, gt=0, lt=1, description="Alarm above this probability.")


class Alarm(NamedTuple):
    """Natural logs.

    Attributes:
        function: Σ_k w_k Λ_k, with geometric weights that sum to 1 over the change times k.
        bayes_factor: Λ for a jump in the latest period.
        odds: The posterior odds of a jump at any of those times, against none.
    """

    function: np.ndarray
    bayes_factor: np.ndarray
    odds: np.ndarray


def jump_sizes(typical: float, spread: float) -> Float[np.ndarray, "jump"]:
    """Equally likely values from the log-normal prior on jump − 1."""
    return 1 + (typical - 1) * np.exp(spread * ndtri((np.arange(_JUMP_NODES) + 0.5) / _JUMP_NODES))


def log_ratios(
    counts: Slice, forecast: Forecast, jumps: Float[np.ndarray, "jump"], least_mean: float = 0
) -> Float[np.ndarray, "jump region stream"]:
    """log f(y | changed) − log f(y | unchanged), of predictive densities. Missing gives 0."""
    means, size = forecast
    seen, counts = ~np.isnan(counts), np.nan_to_num(counts)
    powers, stretch = counts * np.log(means), np.maximum(least_mean / forecast.mean, 1)

    def log_kernel(nominal: float) -> Slice:
        jump = 1 + (nominal - 1) * stretch
        decay = jump * means if size is None else (counts + size) * np.log1p(jump * means / size)
        return counts * np.log(jump) + log_mean_exp(powers - decay)

    return np.where(seen, np.array([log_kernel(jump) for jump in jumps]) - log_kernel(1), 0)


def change_evidence(ratios: Ratios) -> Float[np.ndarray, "period region stream"]:
    """log Λ_k: the product from period k to the last, averaged over the jump's prior."""
    return log_mean_exp(ratios[::-1].cumsum(axis=0)[::-1].swapaxes(0, 1))


def alarm_function(evidence: Float[np.ndarray, "period *rest"], hazard: float) -> Alarm:
    periods = len(evidence)
    log_prior = np.log(hazard) + np.arange(periods) * np.log1p(-hazard)
    weighted = logsumexp(np.moveaxis(evidence, 0, -1) + log_prior, axis=-1)
    no_jump = periods * np.log1p(-hazard)
    return Alarm(weighted - logsumexp(log_prior), evidence[-1], weighted - no_jump)


def _fit(
    data: Dataset,
    settings: BayesAlarmSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    if whole := nothing_new(data, previous):
        return whole
    kind, (_, regions, streams) = data.calendar.period, data.counts.values.shape
    baseline = RiskBaseline(data, settings, build_structure("convolution", streams), seed, previous)
    hazard, lookback = settings.hazard or _HAZARD[kind], settings.lookback or _LOOKBACK[kind]
    jumps = jump_sizes(settings.jump, settings.jump_spread)
    recent = previous.state["ratios"] if previous else np.empty((0, len(jumps), regions, streams))

    def score(period: int) -> dict[str, np.ndarray]:
        nonlocal recent
        forecast = baseline.forecast(period)
        fewer = forecast.thinned(_RATIO_DRAWS)
        latest = log_ratios(baseline.observed[period], fewer, jumps, settings.least_mean)
        recent = np.concatenate([recent, latest[None]])[-lookback:]
        evidence = change_evidence(recent)
        own = alarm_function(evidence, hazard)
        joint = alarm_function(evidence.sum(axis=2, keepdims=True), hazard)
        odds = own.odds
        if settings.joint:
            odds = np.where(own.function > 0, joint.odds, np.minimum(own.odds, joint.odds))
        low, high = forecast.interval()
        baseline.learn(period)
        baseline.withhold(period, expit(odds) > settings.threshold, high)
        return {
            "expected": forecast.mean,
            "score": expit(odds),
            "log_odds": odds,
            "log_alarm_function": own.function,
            "log_bayes_factor": own.bayes_factor,
            "p_joint": expit(joint.odds),
            "joint_log_alarm_function": joint.function,
            "joint_log_bayes_factor": joint.bayes_factor,
            "expected_low": low,
            "expected_high": high,
        }

    columns = baseline.run(score, progress)
    within = f"Within the last {lookback} {kind}s"
    layers = (
        Layer("score", "Chance the risk has jumped", within, "probability"),
        Layer(
            "log_alarm_function", "Alarm function", "Natural log; above 0 favours a jump", "signed"
        ),
        Layer(
            "log_bayes_factor", "One-step Bayes factor", f"Natural log, for this {kind}", "signed"
        ),
        Layer("p_joint", "Chance all streams jumped together", within, "probability"),
    )
    progress(1.0, "Scored")
    return baseline_result(
        baseline,
        columns,
        "bayes_alarm",
        threshold=settings.threshold,
        thresholds=tuple(sorted({0.2, settings.threshold, 0.8})),
        layers=layers if streams > 1 else layers[:-1],
        state={"ratios": recent},
    )


MODELS = (
    Model(
        name="bayes-alarm",
        title="Bayesian alarm function",
        summary="The chance that a region's risk has jumped, from the evidence of recent periods.",
        section="bayes_alarm",
        settings=BayesAlarmSettings,
        obstacle=lambda data, settings: baseline_obstacle(data, settings, "bayes_alarm"),
        fit=_fit,
        resume=_fit,
        offers=(Offer.USUAL_RISKS,),
    ),
)
