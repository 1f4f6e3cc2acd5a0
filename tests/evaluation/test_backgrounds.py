"""Quiet periods, longer simulated backgrounds, and the study that nobody designed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from onsetmap import InputError
from onsetmap.configuration import configure
from onsetmap.data.calendar import Calendar
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.evaluation.default_study import Subject
from onsetmap.evaluation.injection.lengthening import lengthened
from onsetmap.evaluation.injection.reporting import with_reporting_delay
from onsetmap.evaluation.plan import plan_study
from onsetmap.evaluation.quiet_period import likely_clusters
from onsetmap.evaluation.study import parse_study
from onsetmap.evaluation.wording import background_text
from onsetmap.examples import all_examples
from onsetmap.jobs.tour import SEASONS_EXAMPLE
from onsetmap.models.complaints.simulate import simulate_visits
from tests.support.builders import MONDAY, dataset, grid_regions
from tests.support.studies import outcome_of, planned, quiet_counts


def test_known_outbreaks_and_the_week_after_are_never_quiet():
    data = quiet_counts(400)
    dates = data.calendar.iso_dates
    known = KnownOutbreak("", dates[100], dates[119], ("R004",), marked=dates[-1])
    plan = planned(data=replace(data, known_outbreaks=(known,)))
    assert np.flatnonzero(~plan.quiet).tolist() == [*range(56), *range(100, 127)]
    assert not ((plan.outbreaks.start > 85) & (plan.outbreaks.start < 127)).any()


def test_the_proposal_leaves_out_a_surge_from_foot_to_foot():
    data = quiet_counts(400)
    data.counts.values[200:260] *= np.interp(range(60), [0, 30, 59], [1, 10, 1])[:, None, None]
    subject = Subject(data, "cusum", {}, ("cases",))
    ((first, last),) = subject.surges
    assert 195 <= first <= 204 and 255 <= last <= 264
    quiet = plan_study(subject.study(), data).quiet
    assert quiet[56:first].all() and quiet[last + 1 :].all() and not quiet[first : last + 1].any()


def test_a_local_cluster_is_pointed_out_and_noise_or_a_shared_season_is_not():
    season = np.exp(0.6 * np.sin(np.arange(500) / 30))[:, None]
    quiet, pointed = np.ones(500, bool), 0
    for seed in range(20):
        data = dataset(np.random.default_rng(seed).poisson(0.5 * season, (500, 12)))
        pointed += bool(likely_clusters(data, (), quiet))
    assert pointed <= 2
    data.counts.values[300:306, 7] += 6
    (cluster,) = likely_clusters(data, (), quiet)
    assert cluster.region == 7 and 285 < cluster.first <= 300 and 305 <= cluster.last < 320


def test_a_lengthened_background_has_the_levels_weekdays_and_lasting_noise_of_the_real_one():
    rng, level = np.random.default_rng(0), np.geomspace(2, 60, 20)
    own, shared = (
        lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], rng.standard_normal((700, n)), axis=0)
        for n in (20, 1)
    )
    weekday = np.resize([1.4, 1, 1, 1, 1, 0.8, 0.8], 700)[:, None]
    real = rng.poisson(level * weekday * np.exp(0.25 * own + 0.15 * shared)).astype(float)
    calm = np.arange(700) < 630
    spoilt = np.where(calm[:, None], real, 1000)
    drawn = lengthened(dataset(spoilt), calm, 4200, rng).counts.values[:, :, 0]

    def features(counts):
        by_weekday = counts.reshape(-1, 7, 20).mean(axis=0)
        ratio = (counts / np.resize(by_weekday, counts.shape) - 1)[:, 10:]
        lagged = [(ratio[lag:] * ratio[: len(ratio) - lag]).mean() for lag in (0, 1, 3)]
        return [*counts.mean(axis=0), *by_weekday.sum(axis=1), *lagged, ratio.mean(axis=1).var()]

    np.testing.assert_allclose(features(drawn), features(real[calm]), rtol=0.2)


def test_heavy_noise_does_not_raise_a_lengthened_backgrounds_level():
    rng = np.random.default_rng(0)
    real = rng.poisson(20 * np.exp(0.7 * rng.standard_normal((400, 10))))
    drawn = lengthened(dataset(real), np.ones(400, bool), 2000, rng).counts.values
    assert drawn.mean() == pytest.approx(real.mean(), rel=0.05)


def test_a_wave_over_the_whole_map_is_no_local_cluster():
    wave = 5 + 40 * np.exp(-(((np.arange(2000) - 1000) / 10) ** 2))
    counts = np.random.default_rng(0).poisson(wave[:, None], (2000, 20))
    assert likely_clusters(dataset(counts), (), np.ones(2000, bool)) == []


def test_lengthened_visits_keep_each_regions_complaints():
    rng = np.random.default_rng(0)
    data = simulate_visits(grid_regions(2), Calendar(MONDAY, "day", 30), rng, visits_per_day=40)
    real = data.visits
    data = replace(data, visits=replace(real, complaint=real.region.copy()))
    longer = lengthened(data, np.ones(30, bool), 100, rng)
    visits = longer.visits
    assert [visits.complaints[at] for at in visits.complaint] == [
        real.complaints[region] for region in visits.region
    ]
    np.testing.assert_array_equal(
        np.bincount(visits.period, visits.count), longer.counts.values.sum(axis=(1, 2))
    )


@pytest.mark.slow
def test_a_short_history_is_lengthened_and_says_so():
    with pytest.raises(InputError, match=r"simulated background, or ask for 24\.8 a year"):
        planned(data=quiet_counts(100), false_signals=6)
    found = outcome_of(data=quiet_counts(100), false_signals=6, background={"lengthen": 200})
    assert found.setting.simulated
    assert "200 days simulated from the baseline of 100 quiet days" in background_text(found)
    with pytest.raises(InputError, match="these dates hold 2"):
        planned(background={"lengthen": 200, "end": "2024-01-02"})


def test_a_comparator_gets_its_study_settings_unless_some_were_chosen():
    unset = {"model": "ears", "name": "Unset"}
    usual, chosen = (arm.detector.settings["ears"] for arm in planned(unset, "ears").arms)
    assert (usual["method"], usual["min_deviation"], chosen) == ("C2", 1, {})
    weekly = planned(unset, data=quiet_counts(200, period="week"))
    assert 3 <= weekly.arms[0].detector.settings["ears"]["baseline"] <= 14


@pytest.mark.slow
def test_streams_that_share_a_budget_are_the_only_ones_injected_into_and_counted():
    counts = np.random.default_rng(0).poisson(8, (240, 9, 3))
    found = outcome_of(data=dataset(counts, grid_regions(3, 3)), background={"watch": ["s0", "s2"]})
    assert found.diseases == ["s0", "s2"]
    assert found.recordings["CUSUM"][0].background["score"].shape[2] == 2


def test_a_model_that_takes_streams_apart_is_given_only_those_that_share_the_budget():
    counts = np.random.default_rng(0).poisson([2, 8, 20], (240, 9, 3))
    data = with_reporting_delay(dataset(counts, grid_regions(3, 3)), 1, np.random.default_rng(0))
    study = {"background": {"dataset": "any", "watch": ["s2", "s0"]}, "outbreaks": [{"count": 2}]}
    plan = plan_study(parse_study(study | {"detectors": [{"model": "stcar"}]}), data)
    seen, kept = plan.seen_by(plan.arms[0], data), data.counts.values[:, :, [0, 2]]
    assert seen.counts.streams == ("s0", "s2")
    np.testing.assert_array_equal(seen.counts.values, kept)
    np.testing.assert_array_equal(seen.triangle.totals(kept), kept)


@pytest.mark.slow
@pytest.mark.parametrize("example", all_examples().values(), ids=lambda example: example.name)
def test_an_examples_proposal_holds_no_planted_outbreak_and_is_not_refused(example):
    data = example.load()
    subject = Subject(
        data, example.model, configure(example.settings).to_document(), data.counts.streams[:1]
    )
    assert subject.known.any() == data.simulated
    plan = plan_study(subject.study(), data)
    # The seasonal example alone is simulated for long enough to need no lengthening.
    is_short = data.simulated and example.name != SEASONS_EXAMPLE
    assert bool(plan.fitted_periods) == is_short and not plan.warnings
