"""Surveillance residuals: each count less its prediction under log θ = u_i + v_i + t_j.

A Poisson table splits into its period totals, which carry t, and the shares of those totals,
which carry u + v. The convolution model is sampled for the shares, and a filter follows t.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from pydantic import Field
from scipy.special import betainc, gammainc, log_softmax, ndtri, softmax

from onsetmap.data.archive import arrays_under
from onsetmap.data.dataset import Dataset
from onsetmap.models.common.negative_binomial import log_density
from onsetmap.models.disease_mapping.baseline import RiskBaseline, baseline_obstacle, nothing_new
from onsetmap.models.disease_mapping.likelihood import Forecast, Slice, log_mean_exp
from onsetmap.models.disease_mapping.report import baseline_result
from onsetmap.models.disease_mapping.settings import BaselineSettings
from onsetmap.models.disease_mapping.structures import build_structure
from onsetmap.models.interface import Model, Offer, Progress
from onsetmap.results.result import Layer, Result

ByStream = Float[np.ndarray, "stream"]

# Candidates for the spread of the random walk's steps, under an exponential prior.
_STEP_SD = np.geomspace(0.005, 1.5, 16)
_STEP_LOG_PRIOR = np.log(_STEP_SD) - _STEP_SD / 0.2
# The level is never less certain than after half a case.
_LEAST_SHAPE = 0.5


class ResidualSettings(BaselineSettings):
    """The `[residuals]` table of a settings file."""

    alpha: float = Field(
        0.005, gt=0, lt=0.5, description="Alarm when a count is in this upper tail of its forecast."
    )


class TimeEffect(NamedTuple):
    """The latest exp t of a random walk: a gamma for each candidate step size, with its weight.

    A gamma is conjugate to the totals. Unlike a log-normal's, its mean stays small through a
    long run of zeros.
    """

    shape: Float[np.ndarray, "stream step"]
    rate: Float[np.ndarray, "stream step"]
    log_weight: Float[np.ndarray, "stream step"]

    @classmethod
    def unknown(cls, streams: int) -> "TimeEffect":
        vague = np.full((streams, len(_STEP_SD)), _LEAST_SHAPE)
        return cls(vague, vague, np.tile(_STEP_LOG_PRIOR, (streams, 1)))

    @property
    def factor(self) -> ByStream:
        return (softmax(self.log_weight, axis=1) * self.shape / self.rate).sum(axis=1)

    def stepped(self) -> "TimeEffect":
        """The mean and variance after multiplying by a log-normal step of mean 1."""
        shape = np.maximum(1 / ((1 + 1 / self.shape) * np.exp(_STEP_SD**2) - 1), _LEAST_SHAPE)
        return self._replace(shape=shape, rate=self.rate * shape / self.shape)

    def updated(self, cases: ByStream, offset: ByStream) -> "TimeEffect":
        """Given cases ~ Poisson(offset × exp t)."""
        cases, offset = cases[:, None], offset[:, None]
        evidence = log_density(cases, offset * self.shape / self.rate, self.shape)
        log_weight = log_softmax(self.log_weight + evidence, axis=1)
        return TimeEffect(self.shape + cases, self.rate + offset, log_weight)

    def draw(self, draws: int, rng: np.random.Generator) -> Float[np.ndarray, "draw stream"]:
        step = (self.log_weight + rng.gumbel(size=(draws, *self.shape.shape))).argmax(axis=2)
        at = np.arange(len(self.shape)), step
        return rng.gamma(self.shape[at], 1 / self.rate[at])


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
    structure = build_structure("convolution", streams)
    baseline = RiskBaseline(data, settings, structure, seed, previous, has_time_effect=True)

    def learn(period: int, effect: TimeEffect, risk: Slice | float) -> TimeEffect:
        counts, usual = baseline.learnable[period], baseline.expected[period] * risk
        seen = ~np.isnan(counts) & (usual > 0) & ~baseline.in_known_outbreak(period)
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
        effect, rng = effect.stepped(), baseline.rng(period, 1)
        # The map's overall level belongs to t, so each draw of the risks is scaled to average 1.
        risk, level = np.exp(baseline.posterior.log_risk), baseline.map_level()
        change = effect.draw(len(risk), rng)[:, None] / effect.factor
        forecast = baseline.forecast(period, effect.factor)
        forecast = forecast._replace(means=forecast.means * change / level)
        counts, (low, high) = baseline.observed[period], _simulated_interval(forecast, rng)
        tail = np.clip(upper_tail(np.nan_to_num(counts), forecast), 1e-300, 1 - 1e-15)
        effect = learn(period, effect, (risk / level).mean(axis=0))
        # Left in, one outbreak would widen every region's forecast and hide the next.
        baseline.withhold(period, (tail < settings.alpha) & ~np.isnan(counts), high)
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
        offers=(Offer.USUAL_RISKS,),
    ),
)
