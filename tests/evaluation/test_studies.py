import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from onsetmap import InputError, detect
from onsetmap.alarms.episodes import in_alarm
from onsetmap.evaluation import scoring
from onsetmap.evaluation.injection.background import simulated_background
from onsetmap.evaluation.injection.outbreaks import injected
from onsetmap.evaluation.measures import tuning
from onsetmap.evaluation.measures.amoc import Comparison
from onsetmap.evaluation.plan import plan_study
from onsetmap.evaluation.report import study_tables
from onsetmap.evaluation.study import bundled_studies
from onsetmap.jobs.studies import study_outcome, submit_study
from onsetmap.models.complaints.knowledge import read_knowledge
from tests.support.builders import grid_regions, run_cli
from tests.support.studies import design, outcome_of, planned, quiet_counts, run_study


def visits_plan(*models, **more):
    background = {"dataset": None, "simulate": "visits", "regions": "", "periods": 50, "mean": 30}
    study = design(*models, background=background, horizon=4, **more)
    return plan_study(study, simulated_background(study, grid_regions(2, 2)))


def full_run(plan, arm, index=None):
    data = plan.data
    if index is not None:
        data = injected(data, plan.outbreaks, index, read_knowledge(), plan.study.seed)
    return detect(plan.seen_by(arm, data), arm.detector.model, arm.configuration)


@pytest.fixture(scope="module")
def plan():
    return planned("cusum", "bayes-scan", outbreaks={"growth": "step", "severity": [0.5, 2]})


@pytest.fixture(scope="module")
def outcome(plan):
    return run_study(plan)


@pytest.mark.slow
@pytest.mark.parametrize(
    "detector",
    [
        {"model": "stcar", "settings": {"stcar.particles": 64}},
        {"model": "scpo", "settings": {"scpo.draws": 100}},
        {"model": "scan", "settings": {"scan.replications": 0}},
        {"model": "derivative"},
    ],
    ids=lambda detector: detector["model"],
)
def test_rescoring_gives_what_a_full_run_would(detector, monkeypatch):
    plan = planned(
        detector,
        data=quiet_counts(22, period="week"),
        background={"training": 9},
        outbreaks={"count": 3},
        horizon=2,
        false_alarms=13,
    )
    arm, wanted = plan.arms[0], full_run(plan, plan.arms[0], 2).score
    # With no room for states, a batch walks on from its first.
    for room in (scoring._MOST_STATE_BYTES, 0):
        monkeypatch.setattr(scoring, "_MOST_STATE_BYTES", room)
        baseline = scoring.BackgroundScores.from_bytes(
            scoring.score_background(plan, arm).to_bytes()
        )
        *_, last = scoring.rescored(plan, arm, baseline, np.arange(3))
        np.testing.assert_array_equal(last.score, wanted)


@pytest.mark.slow
def test_only_the_background_and_the_injected_periods_are_scored(monkeypatch):
    plan, scored, real = planned("ears"), [], scoring.carry_on

    def counting(data, *arguments):
        previous = arguments[-1]
        scored.append(len(data.calendar) - (len(previous.data.calendar) if previous else 0))
        return real(data, *arguments)

    monkeypatch.setattr(scoring, "carry_on", counting)
    run_study(plan)
    assert sum(scored) == 240 + 12 * 15


@pytest.mark.slow
def test_outbreaks_do_not_move_thresholds_or_each_other(plan, outcome):
    extra = plan.outbreaks.extra.copy()
    extra[:-1] *= 50
    louder = run_study(replace(plan, outbreaks=replace(plan.outbreaks, extra=extra)))
    for title in outcome.signals:
        (usual,), (loud,) = outcome.signals[title], louder.signals[title]
        np.testing.assert_array_equal(loud.quiet_held, usual.quiet_held)
        np.testing.assert_array_equal(loud.held[-1], usual.held[-1])
        assert (loud.held[:-1] != usual.held[:-1]).any()


@pytest.mark.parametrize(("arm", "threshold"), [(0, 2.5), (1, 0.01)])
@pytest.mark.slow
def test_rules_measure_what_the_alarm_rule_would_have_done(plan, outcome, arm, threshold):
    arm = plan.arms[arm]
    background = full_run(plan, arm).score[:, :, 0]
    each = [full_run(plan, arm, index).score[:, :, 0] for index in range(12)]
    for days in (1, 3):
        false_alarms = in_alarm(background, threshold, days)[plan.quiet].any(axis=1).sum()
        anyway = in_alarm(background, threshold, days)
        hits = [
            (in_alarm(scores, threshold, days)[-15:] & affected).any(axis=1)
            & ~(anyway[len(scores) - 15 : len(scores)] & affected).any(axis=1)
            for scores, affected in zip(each, plan.outbreaks.affected, strict=True)
        ]
        delays = np.array([hit.argmax() + 1 if hit.any() else 16 for hit in hits])
        rule = tuning.periods_in_alarm(outcome, arm.detector.title, [threshold], days).iloc[0]
        assert rule.false_alarms == pytest.approx(false_alarms * 365.25 / 184)
        assert (rule.delay, rule.missed) == pytest.approx((delays.mean(), (delays == 16).mean()))


@pytest.mark.slow
def test_a_budget_of_periods_in_alarm_picks_the_fastest_rule(outcome):
    rules = tuning.all_candidates(outcome)
    best = tuning.best_within_budget(outcome, rules, 12)
    # Twelve a year is six in these 184 days, and one is kept in hand.
    assert best.alarms <= 5
    assert best.delay == rules.query("alarms <= 5")["delay"].min()
    with pytest.raises(InputError, match="too short"):
        tuning.best_within_budget(outcome, rules, 2)


@pytest.mark.slow
def test_a_tuned_rule_keeps_its_rate_on_a_fresh_period():
    tuned = outcome_of("cusum", "ears", data=quiet_counts(56 + 365))
    rule = tuning.best_within_budget(tuned, tuning.all_candidates(tuned), 6)
    fresh = detect(quiet_counts(56 + 3 * 365, seed=1), rule.detector.lower())
    alarms = in_alarm(fresh.score[:, :, 0], rule.threshold, rule.days)[56:].any(axis=1)
    assert 0 < rule.false_alarms <= 6.01
    assert rule.false_alarms_low <= alarms.sum() / 3 <= rule.false_alarms_high < 40


@pytest.mark.slow
def test_visits_are_judged_by_disease_and_targeted_detectors_by_their_own_complaints():
    diseases = ["influenza", "cryptosporidium"]
    plan = visits_plan(
        "pcts",
        {"model": "cusum", "name": "Aimed", "targeted": True},
        outbreaks={"count": 4, "disease": diseases, "growth": "step", "severity": 4, "size": 1},
    )
    outcome = run_study(plan)
    assert [arm.disease for arm in plan.arms] == [None, *sorted(diseases)]
    table = full_run(plan, plan.arms[0], 3).tables["diseases"]
    wanted = table[table["disease"] == plan.outbreaks.table["disease"][3]]["log_odds"][-4:]
    (signals,), _ = outcome.signals.values()
    np.testing.assert_allclose(signals.disease[3], wanted)
    assert Comparison(outcome, "disease").summary(24)["delay"].max() < 2
    assert study_tables(outcome)["subregions"]["overlap"].min() > 0.7


@pytest.mark.slow
def test_an_interrupted_study_resumes_to_the_same_outcome(jobs, plan, outcome):
    dataset = jobs.store.datasets.add(quiet_counts())
    study = submit_study(jobs, plan.study)
    assert (study.dataset_id, study.tasks) == (dataset.id, 2 + 4 + 1)
    for _ in range(3):
        jobs.work_once()
    jobs.cancel_batch(study.id)
    with pytest.raises(InputError, match="not finished"):
        study_outcome(jobs.store, study.id)
    resumed = submit_study(jobs, plan.study)
    assert (resumed.id, resumed.tasks_done) == (study.id, 3)
    jobs.finish_batch(study.id, workers=0)
    found, wanted = study_tables(study_outcome(jobs.store, study.id)), study_tables(outcome)
    for name, table in wanted.items():
        pd.testing.assert_frame_equal(found[name], table)
    assert submit_study(jobs, plan.study, afresh=True).tasks_done == 0


STUDY = """
false_alarms = {rate}
[background]
data = "counts.csv"
regions = "places.csv"
[[outbreaks]]
count = 5
[[detectors]]
model = "ears"
"""


@pytest.mark.slow
def test_the_command_writes_its_tables_or_nothing(jobs, tmp_path):
    counts = detect(quiet_counts(), "ears").to_frame().rename(columns={"observed": "count"})
    counts[["date", "region", "count"]].to_csv(tmp_path / "counts.csv", index=False)
    places = {"region": counts["region"][:9], "latitude": np.arange(9), "longitude": 5}
    pd.DataFrame(places).to_csv(tmp_path / "places.csv", index=False)
    study, out = tmp_path / "study.toml", tmp_path / "out"

    study.write_text(STUDY.format(rate=2))
    refused = run_cli("evaluate", study, "--out", out)
    assert refused.status == 1 and "quiet period is too short" in refused.err and not out.exists()

    study.write_text(STUDY.format(rate=12))
    done = run_cli("evaluate", study, "--out", out, "--workers", 0)
    assert done.status == 0 and "At most 12 false alarms a year" in done.out
    record = json.loads((out / "study.json").read_text())
    assert sorted(record["files"]) == sorted(path.name for path in out.iterdir())
    delays = pd.read_csv(out / "detections.csv")["delay"].fillna(record["study"]["penalty"])
    assert pd.read_csv(out / "summary.csv")["delay"][0] == pytest.approx(delays.mean())


def test_the_bundled_studies_are_valid():
    studies = bundled_studies()
    assert sum(group.count for group in studies["thesis"].outbreaks) == 240
    assert studies["thesis"].outbreaks == studies["thesis-rivals"].outbreaks
