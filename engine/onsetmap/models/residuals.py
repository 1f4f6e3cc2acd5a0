"""Surveillance residuals: each count less its prediction under log θ = u_i + v_i + t_j.

A Poisson table splits into its period totals, which carry t, and the shares of those totals,
which carry u + v. The convolution model is sampled for the shares, and a filter follows t.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from pydantic import Field
from scipy.special import betainc, gammainc, ndtri, softmax

from onsetmap.data.archive import arrays_under
from onsetmap.data.dataset import Dataset
from onsetmap.models.interface import Model, Progress
from onsetmap.models.shared_component.baseline import Baseline, baseline_obstacle, nothing_new
from onsetmap.models.shared_component.likelihood import (
    Forecast,
    Slice,
    log_density,
    log_mean_exp,
)
from onsetmap.models.shared_component.report import baseline_result
from onsetmap.models.shared_component.settings import BaselineSettings
from onsetmap.models.shared_component.structures import LEVEL_SD, build_structure
from onsetmap.results.result import Layer, Result

ByStream = Float[np.ndarray, "stream"]

# Candidates for the spread of the random walk's steps, under an exponential prior.
_STEP_SD = np.geomspace(0.005, 1.5, 16)
_STEP_LOG_PRIOR = np.log(_STEP_SD) - _STEP_SD / 0.2
_NEWTON_STEPS = 40


class ResidualSettings(BaselineSettings):
    """The `[residuals]` table of a settings file."""

    alpha: float = Field(
        0.005, gt=0, lt=0.5, description="Alarm when a count is in this upper tail of its forecast."
    )


class TimeEffect(NamedTuple):
    """The latest t of a random walk: a normal for each candidate step size, with its weight."""

    mean: Float[np.ndarray, "stream step"]
    variance: Float[np.ndarray, "stream step"]
    log_weight: Float[np.ndarray, "stream step"]

    @classmethod
    def unknown(cls, streams: int) -> "TimeEffect":
        zeros = np.zeros((streams, len(_STEP_SD)))
        return cls(zeros, zeros + LEVEL_SD**2, zeros + _STEP_LOG_PRIOR)

    @property
    def factor(self) -> ByStream:
        return np.exp((softmax(self.log_weight, axis=1) * self.mean).sum(axis=1))

    def stepped(self) -> "TimeEffect":
        return self._replace(variance=self.variance + _STEP_SD**2)

    def updated(self, cases: ByStream, offset: ByStream) -> "TimeEffect":
        """Given cases ~ Poisson(offset × exp t), by Laplace's method."""
        cases, offset = cases[:, None], offset[:, None]
        mode = self.mean
        for _ in range(_NEWTON_STEPS):
            fitted = offset * np.exp(mode)
            pull = self.variance * (cases - fitted) - (mode - self.mean)
            mode = mode + np.clip(pull / (1 + self.variance * fitted), -1, 1)
        fitted = offset * np.exp(mode)
        narrowing = 1 + self.variance * fitted
        evidence = cases * mode - fitted - (mode - self.mean) ** 2 / self.variance / 2
        log_weight = self.log_weight + evidence - np.log(narrowing) / 2
        return TimeEffect(mode, self.variance / narrowing, log_weight - log_weight.max(1)[:, None])

    def draw(self, draws: int, rng: np.random.Generator) -> Float[np.ndarray, "draw stream"]:
        step = (self.log_weight + rng.gumbel(size=(draws, *self.mean.shape))).argmax(axis=2)
        at = np.arange(len(self.mean)), step
        return rng.normal(self.mean[at], np.sqrt(self.variance[at]))


def upper_tail(counts: Slice, forecast: Forecast) -> Slice:
    """The predictive mid-p value: P(Y > count) + P(Y = count) / 2."""
    means, size = forecast
    if size is None:
        beyond = gammainc(counts + 1, means)
    else:
        beyond = betainc(counts + 1, size, means / (means + size))
    return beyond.mean(axis=0) + np.exp(log_mean_exp(log_density(counts, means, size))) / 2


def _simulated_interval(forecast: Forecast, rng: np.random.Generator) -> Slice:
    means, size = forecast
    if size is not None:
        means = means * rng.gamma(size, 1 / size, means.shape)
    counts = rng.poisson(np.minimum(means, 1e15))
    return np.quantile(counts, [0.025, 0.975], axis=0, method="inverted_cdf")


def _fit(
    data: Dataset,
    settings: ResidualSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    if whole := nothing_new(data, previous):
        return whole
    streams = len(data.counts.streams)
    baseline = Baseline(data, settings, build_structure("convolution", streams), seed, previous)

    def learn(period: int, effect: TimeEffect, risk: Slice | float) -> TimeEffect:
        counts, usual = baseline.learnable[period], baseline.expected[period] * risk
        seen = ~np.isnan(counts) & (usual > 0)
        effect = effect.updated(counts.sum(axis=0, where=seen), usual.sum(axis=0, where=seen))
        baseline.learn(period, effect.factor)
        return effect

    if previous:
        effect = TimeEffect(**arrays_under("time", previous.state))
    else:
        effect = TimeEffect.unknown(streams)
        for period in range(baseline.training):
            effect = learn(period, effect.stepped(), 1.0)

    def score(period: int) -> dict[str, np.ndarray]:
        nonlocal effect
        effect, rng, weight = effect.stepped(), baseline.rng(period, 1), baseline.history.reference
        # The map's overall level belongs to t, so each draw of the risks is scaled to average 1.
        risk = np.exp(baseline.posterior.log_risk)
        level = (risk * weight).sum(axis=1, keepdims=True) / weight.sum(axis=0)
        change = np.exp(effect.draw(len(risk), rng))[:, None] / effect.factor
        forecast = baseline.forecast(period, effect.factor)
        forecast = forecast._replace(means=forecast.means * change / level)
        counts, (low, high) = baseline.observed[period], _simulated_interval(forecast, rng)
        tail = np.clip(upper_tail(np.nan_to_num(counts), forecast), 1e-300, 1 - 1e-15)
        effect = learn(period, effect, (risk / level).mean(axis=0))
        return {
            "expected": forecast.mean,
            "score": -ndtri(tail),
            "residual": counts - forecast.mean,
            "expected_low": low,
            "expected_high": high,
            "p_value": tail,
            "time_effect": effect.factor,
        }

    columns = baseline.run(score, progress)
    threshold = float(-ndtri(settings.alpha))
    progress(1.0, "Scored")
    return baseline_result(
        baseline,
        columns,
        "residuals",
        threshold=threshold,
        thresholds=(round(threshold * 0.75, 1), threshold, round(threshold * 1.4, 1)),
        layers=(
            Layer("score", "Standardised residual", "The forecast's tail, as a z score", "signed"),
            Layer("residual", "Surveillance residual", "Cases above the forecast", "signed"),
        ),
        state={f"time/{name}": array for name, array in effect._asdict().items()},
    )


MODELS = (
    Model(
        name="residuals",
        title="Surveillance residuals",
        summary="Each count less its forecast from the region's usual risk and the map's trend.",
        section="residuals",
        settings=ResidualSettings,
        obstacle=lambda data, settings: baseline_obstacle(data, settings, "residuals"),
        fit=_fit,
        resume=_fit,
    ),
)
