"""False signals, fair detections, and the choice of a rule."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from onsetmap import InputError, detect
from onsetmap.alarms.rules import Policy, Rule
from onsetmap.alarms.situation import Situation
from onsetmap.alarms.widespread import widespread_mask
from onsetmap.evaluation.measures import rules
from onsetmap.evaluation.measures.amoc import Comparison
from onsetmap.evaluation.measures.false_signals import QuietSignals, Tally
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.readings import Reading
from onsetmap.evaluation.report import study_tables
from onsetmap.evaluation.wording import consequences
from tests.support.builders import grid_regions, scored
from tests.support.studies import planned, run_study

LINE = grid_regions(5).neighbours


@pytest.fixture(scope="module")
def plan():
    return planned("cusum", outbreaks={"count": 20, "growth": "step", "severity": [0.5, 2]})


@pytest.fixture(scope="module")
def outcome(plan):
    return Outcome.from_bytes(run_study(plan).to_bytes())


def product_signals(result, policy, quiet):
    found = Situation(result, (policy,), len(quiet) - 1)
    return sum(quiet[found.known.period_of[signal.declared]] for signal in found.every_signal)


def with_background(outcome, **columns):
    """The outcome, had its detector given these probabilities."""
    (recording,) = outcome.recordings["CUSUM"]

    def changed(group):
        return dict(group) | {name: change(group["score"]) for name, change in columns.items()}

    groups = {g: changed(getattr(recording, g)) for g in ("background", "injected", "untouched")}
    recordings = {"CUSUM": (replace(recording, **groups),)}
    return replace(outcome, recordings=recordings, probabilities=("CUSUM",))


def test_signals_by_hand():
    alarm = np.zeros((60, 5, 1), bool)
    alarm[2:14, 0] = True  # It began before the quiet period.
    alarm[20:25, 3], alarm[30, 4] = True, True  # Neighbours, within a week.
    alarm[20, 1], alarm[50, 3] = True, True
    rung = Tally(LINE, np.arange(60) >= 10, "day").rung(0, alarm, ~alarm)
    # The alarm of region 1 on day 20 joins its neighbour's, which ended a week before.
    assert np.repeat(np.arange(60), rung.opened).tolist() == [20, 50]
    assert rung.in_alarm.sum() == 4 + 5 + 1 + 1


@pytest.mark.slow
@pytest.mark.parametrize("rule", [Rule(2.5, 1), Rule(1.5, 3), Rule(2, 1, 40)])
def test_a_studys_signals_are_the_products(plan, outcome, rule):
    result = detect(plan.data, "cusum", plan.arms[0].configuration)
    policy = Policy("", "cusum", rule.threshold, rule.days, min_cases=rule.min_cases)
    measured = rules.measure_rules(outcome, "CUSUM", "score", [rule]).iloc[0]
    assert 0 < measured.signals == product_signals(result, policy, plan.quiet) < measured.alarms
    assert measured.false_signals == pytest.approx(measured.signals * 365.25 / 184)


def test_raised_levels_gaps_and_widespread_rises_count_as_in_the_product():
    rng = np.random.default_rng(0)
    score, everywhere = rng.random((400, 5, 1)) ** 80, rng.random(400) ** 8
    score[rng.random(score.shape) < 0.2] = np.nan
    result = scored(score, columns={"p_raised": 0.9 * (rng.random(score.shape) < 0.9)})
    dates, quiet = result.data.calendar.iso_dates, np.ones(400, bool)
    periods = pd.DataFrame({"date": dates, "stream": "cases", "p_widespread": everywhere})
    found = []
    for each in (result, replace(result, tables={"periods": periods})):
        reading = Reading(each)
        masks = score > 0.5, score <= 0.5, widespread_mask(reading.widespread(()), Rule(0.5, 1))
        found.append(Tally(LINE, quiet, "day", reading.raised(())).rung(0.5, *masks).opened.sum())
        assert found[-1] == product_signals(each, Policy("", "", 0.5, 1), quiet)
    assert 5 < found[0] < found[1]


@pytest.mark.parametrize("seed", range(3))
def test_the_threshold_for_a_budget_agrees_with_trying_every_score(seed):
    cells = np.random.default_rng(seed).standard_normal((365, 5, 1))
    tally, passed = Tally(LINE, np.ones(365, bool), "day"), []
    for level in np.sort(cells.ravel())[::-1]:
        if tally.rung(level, cells > level, cells <= level).opened.sum() > 6:
            break
        passed.append(level)
    quiet = QuietSignals(cells.max(axis=(1, 2)), "day", cells, LINE)
    assert quiet.threshold_for(6) == passed[-1]


def test_a_threshold_so_low_that_everything_is_one_signal_is_never_chosen():
    cells = np.random.default_rng(0).standard_normal((365, 5, 1))
    threshold = QuietSignals(cells.max(axis=(1, 2)), "day", cells, LINE).threshold_for(100)
    assert (cells > threshold).any(axis=1).mean() <= 0.5


def test_a_region_that_is_always_high_is_not_left_in_alarm_to_spend_the_budget():
    cells = np.zeros((365, 5, 1))
    cells[:, 0], cells[20::40, 4, 0] = 1, np.linspace(0.1, 0.9, 9)
    assert QuietSignals(cells.max(axis=(1, 2)), "day", cells, LINE).threshold_for(6) == 1


def test_signals_that_merge_at_a_lower_threshold_are_still_charged():
    cells = np.zeros((365, 5, 1))
    cells[10, :, 0], cells[[60, 110, 160, 210], 0, 0] = [6, 3.5, 5, 3.5, 4], [3.8, 3, 2, 1]
    # Above 3.8 there are three signals, and above 3 only two.
    assert QuietSignals(cells.max(axis=(1, 2)), "day", cells, LINE).ranked[2] == 4


def test_the_range_is_the_negative_binomials_and_widens_for_bursts():
    spread, burst = np.zeros((2, 365), int)
    spread[::60], burst[100:107] = 1, 1
    found = Tally(LINE, np.ones(365, bool), "day").rates(np.stack([spread, burst]))
    wanted = stats.nbinom(7 + 1, 0.5).ppf([0.05, 0.95])
    assert [found[f"false_signals_{end}"][0] for end in ("low", "high")] == wanted.tolist()
    assert found["false_signals_high"][1] > 1.5 * wanted[1]


@pytest.mark.slow
def test_with_nothing_injected_nothing_is_detected_unless_the_study_says_otherwise(plan):
    empty = replace(plan, outbreaks=replace(plan.outbreaks, extra=0 * plan.outbreaks.extra))
    lenient = replace(empty, study=plan.study.model_copy(update={"fair_detection": False}))
    for design, misses_all in ((empty, True), (lenient, False)):
        found = run_study(design)
        shares = [Comparison(found, how).summary(24)["missed"][0] for how in ("region", "map")]
        shares += [found.candidates["missed"].min()]
        shares += [1 - found.tables["regions"]["sensitivity"].max()]
        assert [share == 1 for share in shares] == [misses_all] * 4


def test_a_whole_rule_is_as_slow_as_the_curve_says(outcome):
    comparison = Comparison(outcome, "region")
    threshold = outcome.channels("CUSUM", "region", "signals")[0].quiet.threshold_for(12)
    rule = rules.measure_rules(outcome, "CUSUM", "score", [Rule(threshold, 1)]).iloc[0]
    np.testing.assert_array_equal(rule.delays, comparison.delays("CUSUM", 12))
    assert 0 < rule.false_signals <= 12.01


def test_a_budget_keeps_one_signal_in_hand(outcome):
    for budget, allowed in ((6, 3), (12, 6), (24, 12)):
        assert rules.best_within_budget(outcome, outcome.candidates, budget).signals < allowed
    delays = [np.full(20, 5.0), np.full(20, 1.0)]
    offered = outcome.candidates.iloc[:2].assign(charged=[5, 6], delays=delays)
    assert rules.best_within_budget(outcome, offered, 12).charged == 5
    by_periods = rules.best_within_budget(outcome, outcome.candidates, 12, "periods")
    assert by_periods.alarms < 6
    with pytest.raises(InputError, match=r"2 false signals a year.*ask for 6 a year"):
        rules.best_within_budget(outcome, outcome.candidates, 2)


def test_of_rules_that_are_equally_fast_the_quietest_is_chosen(outcome):
    fastest = np.full(20, 3.0)
    delays = [fastest + (np.arange(20) < slower) for slower in (20, 2, 0)]
    offered = outcome.candidates.iloc[:3].assign(
        charged=[0, 1, 4], false_signals=[0, 2, 8], delays=delays, delay=np.mean(delays, axis=1)
    )
    assert rules.best_within_budget(outcome, offered, 12).false_signals == 2


def test_costs_trade_signals_against_delay(outcome):
    dear, cheap = (rules.best_for_cost(outcome.candidates, cost, 3) for cost in (1000, 1e-6))
    assert dear.signals == 0 and cheap.delay == outcome.candidates["delay"].min() < dear.delay


def test_probabilities_that_round_to_one_lose_no_rule(outcome):
    sure = with_background(outcome, score=lambda s: expit(20 * s), log_odds=lambda s: 20 * s)
    best = rules.best_within_budget(sure, rules.candidate_rules(sure, "CUSUM"), 12)
    usual = rules.best_within_budget(outcome, outcome.candidates, 12)
    assert best["column"] == "log_odds" and expit(best.threshold) == 1
    assert best.delay == pytest.approx(usual.delay, abs=0.3) and best.missed < 0.5


@pytest.mark.slow
def test_rules_on_the_local_probability_are_measured_on_that_column(outcome):
    both = with_background(outcome, score=lambda s: 0 * s, p_local=lambda s: expit(s - 4))
    offered = rules.candidate_rules(both, "CUSUM").groupby("watches")["missed"].min()
    assert offered["score"] == 1 and offered["p_local"] < 0.5


@pytest.mark.slow
def test_the_released_files_count_periods_and_the_new_ones_signals(outcome):
    tables = study_tables(outcome)
    for name in ("summary", "amoc", "significance", "breakdown", "detections", "regions"):
        assert "false_alarms" in tables[name] and "false_signals" not in tables[name]
        assert "false_signals" in tables[f"{name}_signals"]
    # A signal lasts for several periods, so the same number of them allows a keener rule.
    assert tables["summary_signals"]["delay"][1] < tables["summary"]["delay"][1]


def test_a_study_of_the_first_version_still_gives_its_tables(outcome):
    bare = {t: tuple(type(arm)(*arm[:8]) for arm in arms) for t, arms in outcome.signals.items()}
    study = outcome.study.model_copy(update={"false_signals": None, "false_alarms": (12,)})
    old = replace(outcome, study=study, signals=bare, recordings={}, candidates=pd.DataFrame())
    opened = Outcome.from_bytes(old.to_bytes())
    assert len(study_tables(opened)["best_rules"]) == 1 and not opened.study.fair_detection
    with pytest.raises(InputError, match="too old"):
        Comparison(opened, "region", counting="signals").summary(12)


@pytest.mark.slow
def test_a_rule_that_is_always_in_alarm_does_not_read_as_cheap(outcome):
    lenient, strict = rules.measure_rules(
        outcome, "CUSUM", "score", [Rule(0.01, 1), Rule(6, 1)]
    ).iloc
    assert lenient.false_alarms > 300 and "too many false signals" in consequences(lenient, "day")
    assert "too many" not in consequences(strict, "day")
