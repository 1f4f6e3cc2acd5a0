import datetime as dt

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from onsetmap import InputError
from onsetmap.data.counts import Intervals
from onsetmap.evaluation.injection.background import simulated_background
from onsetmap.evaluation.injection.epidemic_curves import (
    epidemic_curve,
    kullback_leibler,
    perturbed_profile,
    with_dips,
)
from onsetmap.evaluation.injection.outbreaks import injected
from onsetmap.evaluation.plan import plan_study
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.tally import Tally
from tests.support.builders import dataset, grid_regions
from tests.support.studies import design, planned, quiet_counts


@pytest.mark.parametrize(
    ("growth", "power", "divisor"),
    [
        ("linear", 1, 15 * 16 / 2),
        ("quadratic", 2, 15 * 16 * 31 / 6),
        ("cubic", 3, (15 * 16 / 2) ** 2),
    ],
)
def test_the_formulas_for_delta(growth, power, divisor):
    severity, sigma = 2, 3.7
    delta = (30 * severity * sigma / 2) / divisor
    cases = severity * sigma * epidemic_curve(growth, duration=30, horizon=15)
    np.testing.assert_allclose(cases, delta * np.arange(1, 16) ** power)


def test_steps_dips_and_the_end_of_an_outbreak():
    assert epidemic_curve("step", 3, 5).tolist() == [1, 1, 1, 0, 0]
    assert with_dips(np.array([8.0, 16, 24, 32, 40]), 0.25).tolist() == [8, 2, 24, 6, 40]
    assert with_dips(np.array([8.0, 0]), 0.5).tolist() == [8, 0]


@pytest.mark.parametrize(("q", "bits"), [([0.8, 0.2], 1.65), ([0.2, 0.8], 0.05)])
def test_examples_5_1_and_5_2(q, bits):
    assert kullback_leibler(np.array([0.1, 0.9]), np.log(q)) == pytest.approx(bits, abs=0.005)


def test_perturbed_profiles_are_dirichlet_with_a_finite_distance():
    shares, rng = np.array([0.6, 0.3999, 0.0001, 0]), np.random.default_rng(0)
    drawn, distances = zip(*(perturbed_profile(shares, 5, rng) for _ in range(2000)), strict=True)
    np.testing.assert_allclose(np.mean(drawn, axis=0), shares, atol=0.015)
    assert np.var(drawn, axis=0)[0] == pytest.approx(0.6 * 0.4 / 6, rel=0.1)
    assert np.isfinite(distances).all()


def test_severity_is_in_deviations_of_the_quiet_counts():
    plan = planned(outbreaks={"growth": "step", "severity": 3, "size": 1, "noise": "none"})
    deviations = plan.data.counts.values[plan.quiet, :, 0].std(axis=0)
    extra, affected = plan.outbreaks.extra, plan.outbreaks.affected
    assert np.abs(extra - 3 * deviations * affected).max() < 1


@pytest.mark.parametrize("area", [{"size": 4}, {"rectangle": "2x2", "grid": 3}])
def test_an_outbreak_spreads_through_connected_regions(area):
    plan = planned(outbreaks=area | {"spread": 2})
    for affected in plan.outbreaks.affected:
        assert affected.sum(axis=1)[:8].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
        for today in affected:
            assert connected_components(plan.data.regions.neighbours[today][:, today])[0] == 1
        if "rectangle" in area:
            assert [len(set(axis)) for axis in np.divmod(np.flatnonzero(today), 3)] == [2, 2]


def test_draws_are_seeded_balanced_and_only_where_the_truth_says():
    group = {"growth": ["cubic", "stcar", "shared-component"], "dip": [0.25, 0.5], "contagion": 0.3}
    first, same, other = (planned(outbreaks=group, seed=seed).outbreaks for seed in (1, 1, 2))
    assert (first.extra == same.extra).all() and (first.extra != other.extra).any()
    assert first.table["growth"].value_counts().tolist() == [4, 4, 4]
    assert first.table["dip"].value_counts().tolist() == [6, 6]
    assert not first.extra[~first.affected].any() and first.table["cases"].min() > 0
    spreading = first.affected[first.table["growth"] == "stcar"].sum(axis=2)
    assert (spreading[:, 0] == 1).all() and (spreading[:, -1] > 1).all()


def test_outbreaks_keep_out_of_the_training_and_known_outbreaks():
    known = [dt.date(2024, 4, 1), dt.date(2024, 4, 30)]
    plan = planned(outbreaks={"count": 100}, background={"exclude": [known], "end": "2024-08-01"})
    assert np.flatnonzero(plan.quiet).tolist() == [*range(56, 91), *range(121, 214)]
    assert all(plan.quiet[start - 1 : start + 15].sum() == 16 for start in plan.outbreaks.start)


def test_missing_counts_stay_missing_and_suppressed_ranges_move():
    values = np.dstack([quiet_counts().counts.values] * 2)
    values[::3], bounds = np.nan, np.full((2, *values.shape), np.nan)
    bounds[0, ::6], bounds[1, ::6] = 0, 4
    data = dataset(values, grid_regions(3, 3), suppressed=Intervals(*bounds))
    plan = planned("ears", data=data, outbreaks={"disease": "s1", "growth": "step"})
    start, extra = plan.outbreaks.start[0], plan.outbreaks.extra[0]
    before, after = plan.data.head(start + 15), injected(plan.data, plan.outbreaks, 0, None, 0)
    assert after.head(start).fingerprint() == data.head(start).fingerprint()
    added = np.dstack([0 * extra, extra])
    np.testing.assert_array_equal(after.counts.values[start:], before.counts.values[start:] + added)
    upper = [each.counts.suppressed.upper[start:] for each in (before, after)]
    np.testing.assert_array_equal(upper[1], upper[0] + added)


def test_injected_visits_follow_their_own_profile():
    study = design(
        "ears",
        background={"dataset": None, "simulate": "visits", "regions": "", "periods": 60, "mean": 3},
        outbreaks={"count": 2, "growth": "step", "severity": 200, "concentration": 1},
    )
    plan, knowledge = (
        plan_study(study, simulated_background(study, grid_regions(2))),
        read_knowledge(),
    )
    day = plan.outbreaks.start[0]
    after = injected(plan.data, plan.outbreaks, 0, knowledge, 0)
    added = (Tally(after, knowledge).counts(day) - Tally(plan.data, knowledge).counts(day)).sum(0)
    assert added.sum() == plan.outbreaks.extra[0, 0].sum()
    np.testing.assert_allclose(added / added.sum(), plan.outbreaks.profile[0], atol=0.08)
    assert np.abs(plan.outbreaks.profile[0] - knowledge.profile_of("influenza")).max() > 0.16


def test_a_surge_in_the_quiet_period_is_warned_of():
    data = quiet_counts()
    data.counts.values[90:110] *= 10
    assert "may hold a real outbreak" in planned(data=data).warnings[0]
    assert not planned().warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"false_alarms": [1]}, "too short to measure 1 false alarm a year"),
        ({"background": {"end": "2024-03-15"}}, "too short"),
        ({"background": {"start": "2030-01-01"}}, "No quiet period"),
        ({"background": {"training": 10}}, "CUSUM is still training"),
        ({"background": {"start": "2024-05-01", "end": "2024-04-01"}}, "backwards"),
        ({"background": {"example": "allegheny"}}, "exactly one"),
        ({"background": {"stream": "case"}}, "Did you mean 'cases'"),
        ({"horizon": 200}, "no unbroken run of 201 days"),
        ({"penalty": 3}, "reward a miss"),
        ({"outbreaks": {"grwth": "step"}}, r"outbreaks\[1\].grwth'. Did you mean 'growth'"),
        ({"outbreaks": {"growth": "steep"}}, "cannot be 'steep'"),
        ({"outbreaks": {"disease": "flu"}}, "no disease 'flu'"),
        ({"outbreaks": {"rectangle": "4x4", "grid": 3}}, "No 4x4 rectangle"),
        ({"outbreaks": {"quietest": 50}}, "Lower outbreaks.quietest"),
        ({"outbreaks": {"concentration": 5}}, "no complaints"),
        ({"detectors": [{"model": "cusun"}]}, "Did you mean 'cusum'"),
        ({"detectors": [{"model": "ears"}] * 2}, "two detectors are called 'EARS'"),
        ({"detectors": [{"model": "ears", "targeted": True}]}, "needs a list of visits"),
        ({"detectors": [{"model": "ears", "settings": {"ears.alfa": 1}}]}, "'ears.alpha'"),
        ({"detectors": [{"model": "ears", "settings": {"cusum.gap": 1}}]}, r"not \[cusum\]"),
    ],
)
def test_a_study_that_cannot_be_run_says_why(changes, message):
    with pytest.raises(InputError, match=message):
        planned(**changes)
