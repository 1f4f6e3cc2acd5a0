"""Point sources, exponential growth, outbreaks in one group, and late reports."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from onsetmap import InputError, detect
from onsetmap.data.strata import Strata
from onsetmap.evaluation import scoring
from onsetmap.evaluation.injection.epidemic_curves import epidemic_curve
from onsetmap.evaluation.injection.outbreaks import injected
from onsetmap.evaluation.injection.reporting import usual_delays
from tests.support.studies import planned, quiet_counts

BIG = {"count": 4, "growth": "step", "severity": 100, "size": 1}


def by_age():
    """A quarter of the cases are young."""
    data = quiet_counts()
    totals = data.counts.values[:, :, 0].astype(int)
    young = np.random.default_rng(0).binomial(totals, 0.25)
    cases = np.dstack([young, totals - young])
    period, region, group = np.nonzero(cases)
    rows = (period, period, region, 0 * period, group[None], cases[cases > 0])
    return replace(data, strata=Strata({"age": ("young", "old")}, ("age",), *rows, {}))


def with_outbreak(plan, index=0):
    """The data at the end of an outbreak, with it and without."""
    after = injected(plan.data, plan.outbreaks, index, None, 0)
    return after, plan.data.head(len(after.calendar))


def test_outbreaks_can_share_a_few_start_dates():
    dates, counts = np.unique(planned(outbreaks={"starts": 3}).outbreaks.start, return_counts=True)
    assert counts.tolist() == [4, 4, 4] and np.diff(dates).min() > 50


def test_the_new_shapes():
    doubling = epidemic_curve("exponential", 30, 15, doubling=3)
    np.testing.assert_allclose(doubling[3:] / doubling[:-3], 2)
    source, incubation = epidemic_curve("point-source", 28, 28), stats.lognorm(0.5, scale=7)
    np.testing.assert_allclose(source.cumsum() / 28, incubation.cdf(range(1, 29)), atol=0.005)
    assert epidemic_curve("exponential", 30, 30).mean() == pytest.approx(1)


@pytest.mark.parametrize(("stratum", "share"), [(None, 0.25), ("age=young", 1), ("age=old", 0)])
def test_an_outbreak_falls_in_its_group_or_else_in_the_usual_shares(stratum, share):
    after, before = with_outbreak(planned(data=by_age(), outbreaks=BIG | {"stratum": stratum}))
    now, then = (each.strata.by_group("age", each.counts.values.shape) for each in (after, before))
    np.testing.assert_array_equal(now.sum(axis=3), after.counts.values)
    added = (now - then).sum(axis=(0, 1, 2))
    assert added[0] / added.sum() == pytest.approx(share, abs=0.03)


def test_a_variable_alone_means_each_of_its_groups_and_a_wrong_one_is_named():
    plan = planned(data=by_age(), outbreaks=BIG | {"stratum": "age"})
    assert sorted(plan.outbreaks.table["stratum"]) == ["age=old"] * 2 + ["age=young"] * 2
    with pytest.raises(InputError, match="Did you mean 'young'"):
        planned(data=by_age(), outbreaks={"stratum": "age=yung"})
    with pytest.raises(InputError, match="keeps no groups"):
        planned(outbreaks={"stratum": "age"})


def test_without_report_dates_late_cases_land_on_the_day_of_their_report():
    prompt, late = (
        planned(outbreaks=BIG | {"duration": 1, "reporting_delay": mean}).outbreaks.extra
        for mean in (0, 2)
    )
    assert prompt[:, 1:].sum() == 0 and late.sum() == pytest.approx(prompt.sum(), rel=0.02)
    assert np.average(range(15), weights=late.sum(axis=(0, 2))) == pytest.approx(2, abs=0.3)


def test_with_report_dates_cases_keep_their_date_and_arrive_as_late_as_the_feeds_own():
    plan = planned(data=by_age(), outbreaks=BIG, background={"reporting_delay": 3})
    wanted = stats.geom(1 / 4).pmf(range(1, 6))
    np.testing.assert_allclose(usual_delays(plan.data)[:5], wanted, atol=0.02)
    after, before = with_outbreak(plan)
    known = (after.counts.values - before.counts.values)[-15:].sum(axis=(1, 2))
    share = known / plan.outbreaks.extra[0].sum(axis=1)
    np.testing.assert_allclose(share[::-1][:5], wanted.cumsum(), atol=0.1)
    by_group = after.strata.by_group("age", after.counts.values.shape)
    np.testing.assert_array_equal(by_group.sum(axis=3), after.counts.values)
    start = plan.outbreaks.start[0]
    assert after.head(start).fingerprint() == before.head(start).fingerprint()


@pytest.mark.slow
def test_under_late_reports_rescoring_gives_what_a_full_run_would():
    plan = planned("cusum", outbreaks=BIG | {"severity": 3}, background={"reporting_delay": 2})
    arm = plan.arms[0]
    *_, last = scoring.rescored(plan, arm, scoring.score_background(plan, arm), np.arange(4))
    wanted = detect(with_outbreak(plan, 3)[0], "cusum", arm.configuration)
    np.testing.assert_allclose(last.score, wanted.score)
