"""SCPO and MSCPO: score each period against the fit to the periods before it."""

import numpy as np
import pandas as pd

from onsetmap.data.dataset import Dataset
from onsetmap.models.disease_mapping.baseline import RiskBaseline, nothing_new
from onsetmap.models.disease_mapping.report import baseline_result
from onsetmap.models.disease_mapping.structures import Structure, build_structure
from onsetmap.models.interface import Progress
from onsetmap.models.shared_component.comparison import compare_models
from onsetmap.models.shared_component.fields import field_tables
from onsetmap.models.shared_component.ordinates import Ordinates, scaled_ordinates
from onsetmap.models.shared_component.settings import MscpoSettings, ScpoSettings
from onsetmap.results.result import Layer, Result

# Indicators move more slowly than risks, so the fields shown come from a longer run.
_FIELD_DRAWS = 3000

_RISK = Layer(
    "relative_risk", "Usual relative risk", "The baseline, fitted to earlier periods", "ratio"
)
_SINGLE_LAYERS = (
    Layer("score", "How unusual the count is", "−log₁₀ of the scaled SCPO", "positive"),
    _RISK,
)
_JOINT_LAYERS = (
    Layer(
        "score",
        "How unusual the region's raised counts are together",
        "−log₁₀ of the scaled MSCPO, less 1 for each raised count after the first",
        "positive",
    ),
    Layer("streams_in_alarm", "Diseases in alarm", "Named by the joint alarm", "positive"),
    Layer("evidence_share", "Share of the evidence", "This disease's part of it", "positive"),
    Layer(
        "single_score", "How unusual the count is alone", "−log₁₀ of the scaled SCPO", "positive"
    ),
    _RISK,
)


def fit_ordinates(
    data: Dataset,
    settings: ScpoSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    if whole := nothing_new(data, previous):
        return whole
    baseline = RiskBaseline(data, settings, _structure(data, settings), seed, previous)
    threshold, is_joint = float(-np.log10(settings.alpha)), isinstance(settings, MscpoSettings)

    def score(period: int) -> dict[str, np.ndarray]:
        forecast = baseline.forecast(period)
        ordinates = scaled_ordinates(baseline.observed[period], forecast)
        columns = _joint_columns(ordinates, threshold) if is_joint else _single_columns(ordinates)
        low, high = forecast.interval()
        baseline.learn(period)
        baseline.withhold(period, columns["score"] > threshold, high)
        return columns | {
            "expected": forecast.mean,
            "expected_low": low,
            "expected_high": high,
            "relative_risk": baseline.relative_risks().mean(axis=0),
        }

    columns = baseline.run(score, progress)
    result = baseline_result(
        baseline,
        columns,
        "mscpo" if is_joint else "scpo",
        threshold=threshold,
        thresholds=(threshold, round(threshold + 0.7, 1), round(threshold + 1.7, 1)),
        layers=_JOINT_LAYERS if is_joint else _SINGLE_LAYERS,
        tables=_joint_tables(baseline, progress),
    )
    progress(1.0, "Scored")
    return result


def _structure(data: Dataset, settings: ScpoSettings) -> Structure:
    streams = len(data.counts.streams)
    # One disease has nothing to share, so MSCPO is then exactly SCPO.
    if streams == 1 or not isinstance(settings, MscpoSettings):
        return build_structure("convolution", streams, heterogeneity=settings.heterogeneity)
    return build_structure(
        settings.structure,
        streams,
        settings.fields or 0,
        heterogeneity=settings.heterogeneity,
        loading_sd=settings.loading_sd,
    )


def _single_columns(ordinates: Ordinates) -> dict[str, np.ndarray]:
    return {"score": np.maximum(0 - ordinates.single, 0), "scaled_ordinate": 10**ordinates.single}


def _joint_columns(ordinates: Ordinates, threshold: float) -> dict[str, np.ndarray]:
    """The paper's critical value falls tenfold with each raised count; so the score falls by 1."""
    above, joint = ordinates.above, ordinates.joint[:, None]
    raised = above.sum(axis=1, keepdims=True)
    score = np.where(above, np.maximum(-joint - (raised - 1), 0), 0)
    return {
        "score": score,
        "scaled_ordinate": np.where(above, 10**joint, 1),
        "streams_above": raised,
        "streams_in_alarm": (score > threshold).sum(axis=1, keepdims=True),
        "evidence_share": ordinates.evidence_share,
        "single_score": _single_columns(ordinates)["score"],
    }


def _joint_tables(baseline: RiskBaseline, progress: Progress) -> dict[str, pd.DataFrame]:
    data, settings, model = baseline.data, baseline.settings, baseline.model
    if not isinstance(settings, MscpoSettings):
        return {}
    posterior, last = baseline.posterior, len(data.calendar) - 1
    if settings.field_maps and model.structure.selects:
        progress(0.95, "Selecting the fields")
        # The last period has been learned, but lies outside its own fit's span.
        posterior = baseline.sample(last, baseline.rng(last, 1), max(settings.draws, _FIELD_DRAWS))
    codes, streams = data.regions.codes, data.counts.streams
    tables = {}
    if settings.field_maps and not posterior.failed:
        tables = field_tables(posterior, model.basis, model.structure.selects, codes, streams)
    if settings.compare and len(streams) > 1:
        tables["comparison"] = (
            baseline.previous.tables["comparison"]
            if baseline.previous
            else compare_models(baseline, settings, lambda message: progress(0.96, message))
        )
    return tables
