from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import onsetmap
from onsetmap.models.scan import nulls, search
from onsetmap.models.zones.candidates import nearest_regions
from tests.support.builders import ROOT, dataset, grid_regions
from tests.support.pc_summation import scattered, visit_list

STATISTICS = ("permutation", "poisson", "bernoulli")


def scan(data, seed=0, **settings):
    return onsetmap.detect(data, "scan", {"scan": {"last": 1} | settings}, seed=seed)


def random_data(seed, streams=1, rate=0.0005, regions=9):
    rng = np.random.default_rng(seed)
    places = scattered(rng, regions)
    shape = (10, regions, streams)
    people = np.broadcast_to(places.population[:, None], shape)
    cases = rng.poisson(people * rate)
    return dataset(cases, places, covariates={"denominator": cases + rng.poisson(people * 0.001)})


def by_definition(data, statistic, inside):
    """The log likelihood ratio of a set of cells, from SciPy's distributions."""
    total = 0.0
    for stream in range(data.counts.values.shape[2]):
        cases = data.counts.values[:, :, stream]
        here, everywhere = cases[inside].sum(), cases.sum()
        if statistic == "bernoulli":
            trials = data.counts.covariates["denominator"][:, :, stream]
            sizes = np.array([trials[inside].sum(), trials[~inside].sum()])
            seen, usual = np.array([here, everywhere - here]), everywhere / trials.sum()
            high = here > usual * sizes[0]
            ratio = stats.binom.logpmf(seen, sizes, seen / np.maximum(sizes, 1)).sum()
            ratio -= stats.binom.logpmf(seen, sizes, usual).sum()
        else:
            base = np.outer(cases.sum(axis=1), cases.sum(axis=0))
            if statistic == "poisson":
                base = np.broadcast_to(data.regions.population, cases.shape)
            share = base[inside].sum() / base.sum()
            high = here > share * everywhere
            best, usual = stats.binom.logpmf(here, everywhere, [here / everywhere, share])
            ratio = best - usual
        total += ratio if high and here >= 2 else 0
    return total


@pytest.mark.parametrize("streams", [1, 2])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_the_top_cluster_is_the_best_of_all_cylinders(statistic, streams):
    data = random_data(streams, streams)
    at_risk = {
        "permutation": data.counts.values.sum(axis=(0, 2)),
        "poisson": data.regions.population,
        "bernoulli": data.counts.covariates["denominator"].sum(axis=(0, 2)),
    }[statistic]
    xy, candidates = data.regions.centres, []
    for centre, edge, days in product(range(9), range(9), range(1, 4)):
        distance = np.linalg.norm(xy - xy[centre], axis=1)
        members = distance <= distance[edge]
        if at_risk[members].sum() <= at_risk.sum() / 2:
            ratio = by_definition(data, statistic, np.outer(np.arange(10) >= 10 - days, members))
            codes = "|".join(np.array(data.regions.codes)[members])
            candidates.append((ratio, codes, data.calendar.iso_dates[-days]))
    clusters = scan(data, statistic=statistic, window=3, replications=0).tables["clusters"]
    ratio, *place = max(candidates)
    assert clusters.loc[0, ["regions", "start"]].tolist() == place
    assert clusters["score"][0] == pytest.approx(ratio)
    assert clusters["regions"].str.split("|").explode().is_unique


def null_of(data, statistic, stream=0, window=3):
    cases = data.counts.values[:, :, stream]
    if statistic == "permutation":
        return nulls.permutation_null(cases, window, 1)
    if statistic == "poisson":
        return nulls.poisson_null(cases, data.regions.population + 0 * cases, window, False)
    trials = data.counts.covariates["denominator"][:, :, stream]
    return nulls.bernoulli_null(cases, trials, window, False)


@pytest.mark.parametrize(("streams", "rate"), [(1, 0.00002), (1, 0.001), (3, 0.0002), (1, 0.5)])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_screening_never_changes_a_replicas_highest_ratio(statistic, streams, rate):
    data, rng = random_data(3, streams, rate, regions=60), np.random.default_rng(0)
    each = [null_of(data, statistic, stream) for stream in range(streams)]
    circles = search.Circles(nearest_regions(data.regions, 12)[0], rng.random((60, 12)) < 0.8)
    drawn = [search._counted(null.draw(rng, 60)) for null in each]
    ratios = sum(
        search.stream_ratio(null, circles.sums(counts), circles.sums(null.base)[..., None], 2)
        for null, counts in zip(each, drawn, strict=True)
    )
    expected = ratios[circles.allowed].max(axis=(0, 1))
    np.testing.assert_allclose(search.highest_ratios(each, drawn, circles, 2), expected, atol=1e-9)


@pytest.mark.parametrize("rate", [0.0003, 0.01])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_replicas_follow_the_null_distribution(statistic, rate):
    data = random_data(4, rate=rate)
    cases, null = data.counts.values[:, :, 0], null_of(data, statistic)
    trials, people = data.counts.covariates["denominator"][:, :, 0], data.regions.population
    known = {
        "permutation": stats.hypergeom(cases.sum(), cases[-2].sum(), cases[:, 5].sum()),
        "poisson": stats.binom(cases.sum(), people[5] / people.sum() / 10),
        "bernoulli": stats.hypergeom(trials.sum(), cases.sum(), trials[-2, 5]),
    }[statistic]
    drawn = null.draw(np.random.default_rng(0), 3000)[:, 1, 5]
    assert drawn.mean() == pytest.approx(known.mean(), abs=0.07 * known.std())
    assert drawn.var() == pytest.approx(known.var(), rel=0.12)


@pytest.mark.parametrize("statistic", ["permutation", "poisson"])
@pytest.mark.slow
def test_p_values_are_uniform_with_no_outbreak(statistic):
    results = (scan(random_data(n), n, statistic=statistic, replications=99) for n in range(80))
    p_values = [result.tables["clusters"]["p_value"].min() for result in results]
    assert stats.kstest(np.nan_to_num(p_values, nan=1), "uniform").pvalue > 0.01


def test_a_cluster_marks_only_its_regions_and_the_streams_that_rose():
    counts = np.full((20, 8, 2), 5)
    counts[-2:, 2:5, 0] = 25
    result = scan(dataset(counts, period="week"))
    top = result.tables["clusters"].iloc[0]
    assert (top["regions"], top["p_value"], top["recurrence_days"]) == (
        "R002|R003|R004",
        0.001,
        7000,
    )
    assert np.argwhere(result.alarm[-1]).tolist() == [[2, 0], [3, 0], [4, 0]]
    assert result.tables["drivers"]["finding"].tolist() == ["s0"]
    assert np.isnan(result.score[:-1]).all()


def test_weekly_habits_of_one_region_are_no_cluster_when_weekdays_are_permuted_apart():
    counts = np.random.default_rng(0).poisson(20, (56, 6))
    counts[6::7, 0] *= 4
    assert scan(dataset(counts)).alarm.any()
    assert not scan(dataset(counts), weekdays=True).alarm.any()


@pytest.mark.parametrize("statistic", ["permutation", "poisson"])
@pytest.mark.parametrize("gap", [np.s_[:15, 0], np.s_[3:5, 0], np.s_[-3:, 1:4], np.s_[-2]], ids=str)
def test_missing_counts_make_no_cluster(statistic, gap):
    counts = np.full((30, 8), 200.0)
    counts[gap] = np.nan
    result = scan(dataset(counts, grid_regions(8, population=1000)), statistic=statistic)
    assert result.tables["clusters"].empty
    assert result.trustworthy == np.isfinite(result.score[-1]).all()


def test_cases_where_nobody_lives_are_kept_and_reported():
    counts = np.full((20, 5), 5)
    data = dataset(counts, grid_regions(5, population=[0, 900, 900, 900, 900]))
    assert not scan(data, statistic="poisson").alarm.any()
    counts[-1, 0] = 40
    result = scan(dataset(counts, data.regions), statistic="poisson")
    assert result.alarm[-1, :, 0].tolist() == [True, False, False, False, False]
    assert "no population in R000" in result.checks[0].message


@pytest.mark.parametrize("statistic", STATISTICS)
def test_no_cases_at_all_score_zero(statistic):
    result = scan(random_data(0, rate=0), statistic=statistic)
    assert (result.score[-1] == 0).all()
    assert (result.expected[-1] == 0).all()


def test_a_finding_is_scanned_against_all_visits_and_never_against_anothers_expectation():
    counts = np.full((8, 6, 3), 10.0)
    counts[-1, 0] *= 5
    counts[-1, 5, 0] = 40
    data = visit_list(counts, grid_regions(6))
    result = scan(data, statistic="bernoulli", findings=["cough"])
    assert np.flatnonzero(result.alarm[-1]).tolist() == [5]
    expecting = replace(data.counts, covariates={"expected": data.counts.values})
    with pytest.raises(onsetmap.InputError, match="not by finding"):
        scan(replace(data, counts=expecting), statistic="poisson", findings=["cough"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"statistic": "poisson"}, "needs populations"),
        ({"statistic": "bernoulli"}, "needs a controls"),
        ({"statistic": "permutation", "analysis": "spatial"}, "needs time"),
        ({"replications": 19}, "no p-value is below 0.01"),
        ({"findings": ["couhg"]}, "Did you mean 'cough'"),
    ],
)
def test_what_cannot_be_scanned_is_refused(settings, message):
    with pytest.raises(onsetmap.InputError, match=message):
        scan(dataset(np.ones((9, 4))), **settings)


@pytest.mark.parametrize(
    ("run", "settings"),
    [
        ("nyc_stp_3km", {"max_radius": 3}),
        ("nyc_stp_50pct", {}),
        ("nyc_poisson_equalpop_3km", {"max_radius": 3, "statistic": "poisson"}),
        ("nm_spatial", {"analysis": "spatial"}),
        ("nm_prospective", {"statistic": "poisson", "window": 9}),
    ],
)
@pytest.mark.slow
def test_satscans_clusters_are_matched(reference_data, run, settings):
    folder = reference_data / "data" / "outside" / "satscan-samples"
    if run.startswith("nm"):
        people = {"data.population": str(folder / "nm.pop")}
        data = onsetmap.load(folder / "nm.cas", folder / "nm.geo", people)
    else:
        data = onsetmap.load(folder / "NYCfever.cas", folder / "NYCfever.geo")
        equal = np.full(len(data.regions), 10_000.0)
        data = replace(data, regions=replace(data.regions, population=equal))
    known = pd.read_csv(reference_data / "known-answers/scan/expected.csv").query("run == @run")
    assert_same_clusters(scan(data, **settings), known)


def test_satscans_clusters_in_tainan_are_matched(tmp_path):
    folder = ROOT / "tests/references/scan-tainan"
    counts = pd.read_csv(ROOT / "shapefiles/dengue-tainan/counts.csv")
    counts[counts["date"].between("2015-06-01", "2015-08-31")].to_csv(
        tmp_path / "c.csv", index=False
    )
    data = onsetmap.load(tmp_path / "c.csv", folder / "points.csv")
    assert_same_clusters(scan(data), pd.read_csv(folder / "expected.csv"))


def assert_same_clusters(result, known):
    found = result.tables["clusters"].head(len(known))
    assert found["regions"].tolist() == [
        "|".join(sorted(row.split())) for row in known["locations"]
    ]
    assert found["start"].tolist() == known["start"].tolist()
    np.testing.assert_array_equal(found["observed"], known["observed"])
    np.testing.assert_allclose(found["expected"], known["expected"], atol=0.01)
    np.testing.assert_allclose(found["score"], known["llr"], atol=0.001)
    error = np.sqrt(2 * known["p"] * (1 - known["p"]) / 999).to_numpy()
    assert (np.abs(found["p_value"].to_numpy() - known["p"]) < 3.5 * error).all()


def test_billions_of_cases_do_not_overflow_the_replicas():
    counts = np.random.default_rng(0).poisson(3e9, (4, 6))
    result = scan(dataset(counts, grid_regions(6, population=1e10)), statistic="poisson")
    assert result.tables["clusters"]["p_value"][0] > 0.01


def test_an_outbreak_too_large_for_any_circle_is_not_passed_over_in_silence():
    counts = np.ones((10, 4))
    counts[-1, 2] = 100
    result = scan(dataset(counts), max_regions=10**12)
    assert not result.alarm[:, 2].any()
    assert "No cluster can include R002" in result.verdict
