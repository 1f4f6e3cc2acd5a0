"""Whole runs. Every data set here has one of two shapes, since each shape is compiled."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from onsetmap import InputError, detect
from onsetmap.data.counts import Intervals
from onsetmap.results.archive import result_from_bytes, result_to_bytes
from tests.support.builders import dataset, grid_regions

pytestmark = pytest.mark.slow

REGIONS = grid_regions(6, 6, population=10_000)
SEQUENTIAL = ("scpo", "mscpo", "residuals", "bayes-alarm")
QUICK = {"mscpo.compare": False}


def quiet(periods=10, streams=3, mean=30):
    return np.random.default_rng(0).poisson(mean, (periods, 36, streams)).astype(float)


def weekly(counts, **extras):
    return dataset(counts, REGIONS, "week", **extras)


@pytest.fixture(scope="module")
def outbreaks():
    counts = quiet()
    counts[5:8, 0] = [90, 34, 20]
    counts[6, 20] = [45, 47, 45]
    counts[9, 30, 2] = 90
    counts[4, 7, 1] = np.nan
    return weekly(counts)


@pytest.fixture(scope="module")
def joint(outbreaks):
    return detect(outbreaks, "mscpo")


def test_the_alarm_is_the_papers_rule(joint):
    ordinate, raised = joint.columns["scaled_ordinate"], joint.columns["streams_above"]
    above = joint.observed > joint.expected

    assert (joint.alarm == above & (ordinate < 0.5 * 10.0**-raised)).all()
    assert (above.sum(axis=2)[3:] == raised[3:, :, 0]).all()
    assert np.isnan(joint.score[:3]).all()
    assert np.isnan(joint.score[4, 7, 1])
    assert joint.trustworthy


def test_small_rises_alarm_together_but_not_alone(joint):
    assert joint.alarm[6, 20].all()
    assert (joint.columns["single_score"][6, 20] < joint.threshold).sum() >= 2
    assert joint.columns["streams_in_alarm"][6, 20, 0] == 3


def test_a_bystander_is_named_with_little_of_the_evidence(joint):
    assert joint.alarm[5, 0].tolist() == [True, True, False]
    assert joint.columns["evidence_share"][5, 0, 0] > 0.9


def test_withholding_keeps_the_baseline_and_reports_the_end(joint):
    episodes, dates = joint.tables["episodes"], joint.data.calendar.iso_dates
    ended = episodes.query("region == 'R000' and stream == 's0'").iloc[0]

    assert joint.expected[8, 0, 0] < 36
    assert ended[["start", "end", "observed"]].tolist() == [dates[5], dates[7], 270]
    assert pd.isna(episodes.query("region == 'R030' and stream == 's2'")["end"].iloc[-1])


def test_the_comparison_has_three_models_with_and_without_regional_terms(joint):
    totals = joint.tables["comparison"].groupby(["heterogeneity", "model"])[["dic", "p_d"]].sum()

    assert len(totals) == 6
    # These counts have no spatial pattern, so the model that can drop its fields does best.
    assert totals["dic"].idxmin() == (False, "shared")
    assert totals.loc[(False, "shared"), "p_d"] == pytest.approx(3, abs=2)


@pytest.mark.parametrize("model", [*SEQUENTIAL, "derivative"])
def test_no_score_uses_later_data_and_resuming_changes_nothing(outbreaks, model):
    settings = QUICK | {"scpo.readmit_after": 1}
    whole = detect(outbreaks, model, settings)
    early = result_from_bytes(result_to_bytes(detect(outbreaks.head(7), model, settings)))
    messages = []

    resumed = detect(
        outbreaks, model, settings, previous=early, progress=lambda *told: messages.append(told[1])
    )

    frame = whole.to_frame()
    pd.testing.assert_frame_equal(early.to_frame(), frame[: early.score.size], check_exact=True)
    again = detect(outbreaks, model, settings, previous=resumed)
    for result in (resumed, again):
        pd.testing.assert_frame_equal(result.to_frame(), frame, check_exact=True)
        assert all(result.tables[name].equals(table) for name, table in whole.tables.items())
    assert whole.alarm[5, 0, 0] or model == "derivative"
    assert sum(text.startswith("Scoring") for text in messages) == 3 * (model in SEQUENTIAL)


def test_with_one_stream_mscpo_is_scpo(outbreaks):
    single, joint = (detect(outbreaks, model, stream="s0") for model in ("scpo", "mscpo"))

    np.testing.assert_allclose(joint.score, single.score, atol=1e-12)
    np.testing.assert_allclose(*(r.columns["scaled_ordinate"] for r in (joint, single)))


def test_with_much_history_scpo_is_the_poisson_ordinate():
    counts = np.full((201, 36), 10.0)
    counts[-1] = np.arange(36) % 9 + 11

    result = detect(weekly(counts), "scpo", {"scpo": {"training": 200, "likelihood": "poisson"}})

    exact = stats.poisson.pmf(counts[-1], 10) / stats.poisson.pmf(10, 10)
    np.testing.assert_allclose(result.columns["scaled_ordinate"][-1, :, 0], exact, rtol=0.08)


@pytest.mark.parametrize(
    ("settings", "still_alarming"),
    [({"readmit_after": 0}, True), ({"readmit_after": 1}, False), ({"window": 3}, False)],
)
def test_a_lasting_shift(settings, still_alarming):
    counts = quiet(24, 1)
    counts[4:, 0] = 65

    result = detect(weekly(counts), "scpo", {"scpo": settings})

    assert result.alarm[4, 0, 0]
    assert result.alarm[-1, 0, 0] == still_alarming


def test_risks_are_relative_to_the_map_unless_expected_counts_are_given():
    counts = quiet(12, 1)
    counts[:3] //= 3

    def mean_risk(**extras):
        result = detect(weekly(counts, **extras), "scpo", {"scpo.window": 4})
        return result.tables["risks"]["mean"].mean()

    assert mean_risk() == pytest.approx(1)
    assert mean_risk(covariates={"expected": np.full_like(counts, 15)}) == pytest.approx(2, abs=0.1)


def test_overdispersed_counts_need_the_negative_binomial():
    data = weekly(np.random.default_rng(0).negative_binomial(5, 5 / 35, (20, 36)))

    wide, poisson = (
        detect(data, "scpo", {"scpo": {"likelihood": name, "training": 8}})
        for name in ("negative-binomial", "poisson")
    )

    assert wide.alarm[8:].mean() < 0.04 < 0.08 < poisson.alarm[8:].mean()
    assert wide.trustworthy
    assert "likelihood=negative-binomial" in poisson.verdict


@pytest.mark.parametrize("model", [*SEQUENTIAL, "derivative"])
def test_an_all_zero_stream_is_calm_until_cases_come(model):
    counts = quiet(7)
    counts[:, :, 1] = 0
    counts[-1, 4, 1] = 12

    result = detect(weekly(counts), model, QUICK)

    assert np.isfinite(result.score[4:]).all()
    assert not result.alarm[:-1, :, 1].any()
    assert result.alarm[-1, 4, 1]
    assert result.trustworthy


@pytest.mark.parametrize("model", SEQUENTIAL)
def test_a_case_where_none_is_expected_alarms_and_is_reported(model):
    counts, expected = quiet(6, 1), np.full((6, 36, 1), 30.0)
    counts[:, 3], expected[:, 3] = 0, 0
    counts[5, 3] = 2

    result = detect(weekly(counts, covariates={"expected": expected}), model)

    assert np.isfinite(result.score[3:]).all()
    assert result.alarm[:, 3, 0].tolist() == [False] * 5 + [True]
    assert "R003 on 2024-02-05" in result.verdict


@pytest.mark.parametrize("model", SEQUENTIAL)
def test_a_region_is_not_scored_until_it_has_a_baseline(model):
    counts = quiet(7)
    counts[:5, 2], counts[:, 9] = np.nan, np.nan

    result = detect(weekly(counts), model, QUICK)

    assert np.isnan(result.score[:, 2, 0]).tolist() == [True] * 6 + [False]
    assert np.nanmax(result.expected) < 45
    assert result.tables["risks"].query("mean.isna()")["region"].tolist() == ["R009"] * 3


def test_a_suppressed_count_is_scored_at_its_least():
    counts, bounds = np.zeros((5, 36, 1)), np.full((2, 5, 36, 1), np.nan)
    counts[4, :2] = np.nan
    bounds[:, 4, :2, 0] = [[0, 5], [9, 9]]

    result = detect(weekly(counts, suppressed=Intervals(*bounds)), "scpo")

    assert result.alarm[4, :2, 0].tolist() == [False, True]


def test_residual_forecasts_follow_the_whole_map_and_are_calibrated():
    rng = np.random.default_rng(0)
    trend = np.exp(rng.normal(0, 0.15, 40).cumsum())
    mean = 40 * np.outer(trend, rng.uniform(0.5, 2, 36))

    result = detect(weekly(rng.poisson(mean)), "residuals", {"residuals.likelihood": "poisson"})

    observed, columns = result.observed[8:], {k: v[8:] for k, v in result.columns.items()}
    inside = (columns["expected_low"] <= observed) & (observed <= columns["expected_high"])
    assert 0.92 < inside.mean() < 0.99
    assert 0.8 < result.score[8:].std() < 1.2
    assert np.corrcoef(columns["time_effect"][:, 0, 0], trend[8:])[0, 1] > 0.99
    np.testing.assert_allclose(columns["residual"], observed - result.expected[8:])


def test_one_outbreak_does_not_hide_the_next_from_the_residuals():
    counts = quiet(12, 1)
    counts[4:8, 0], counts[11, 20] = 400, 75

    assert detect(weekly(counts), "residuals").alarm[11, 20, 0]


def test_the_joint_alarm_function_finds_what_no_stream_shows_alone():
    counts = quiet(9)
    counts[8, 5] = 51

    apart, together = (
        detect(weekly(counts), "bayes-alarm", {"bayes_alarm.joint": flag}) for flag in (False, True)
    )

    assert not apart.alarm[8, 5].any()
    assert together.alarm[8, 5].all()
    own, product = (apart.columns[f"{kind}log_bayes_factor"][3:] for kind in ("", "joint_"))
    np.testing.assert_allclose(own.sum(axis=2), product[:, :, 0])


@pytest.mark.parametrize("model", [*SEQUENTIAL, "derivative"])
def test_too_short_a_history_is_named(model):
    with pytest.raises(InputError, match=r"too short.*data hold 3"):
        detect(weekly(quiet(3)), model)


def test_unusable_expected_counts_are_named():
    counts = quiet()
    missing, negative = counts.copy(), np.ones_like(counts)
    missing[:3, :, 2], negative[4, 1] = np.nan, -1
    unknown = replace(REGIONS, population=np.where(np.arange(36) == 2, np.nan, 5))
    cases = [
        (weekly(missing), {}, "Every count of s2 is missing"),
        (weekly(counts), {"expected": "supplied"}, "no expected counts"),
        (weekly(counts), {"rates": {"s11": 3}}, "Did you mean 's1'"),
        (weekly(counts, covariates={"expected": negative}), {}, "R001 on 2024-01-29 is negative"),
        (weekly(counts, covariates={"expected": 0 * counts}), {}, "No expected count of s0"),
        (dataset(counts, unknown, "week"), {"expected": "population"}, "no population for R002"),
    ]
    for data, settings, message in cases:
        with pytest.raises(InputError, match=message):
            detect(data, "scpo", {"scpo": settings})
