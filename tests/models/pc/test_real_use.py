"""Learnt backgrounds, and the faults of real feeds."""

from dataclasses import replace

import numpy as np
import pytest

import onsetmap
from onsetmap.examples import find_example
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.simulate import add_visits
from tests.support import pc_summation as tiny
from tests.support.builders import dataset, grid_regions

LEARNT = tiny.settings(fixed={}, severities=None)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def regions(rng):
    return tiny.scattered(rng)


def check(result, name):
    return next(found for found in result.checks if found.name == name)


def p_any(result):
    return result.tables["signals"]["probability"].to_numpy()


@pytest.mark.slow
def test_coverage_weekdays_and_local_complaints_are_learnt(rng, regions):
    weekday = np.resize([1.4, 1.1, 1, 1, 1, 0.8, 0.7], 70)[:, None, None]
    usual = 10 * regions.population[:, None] * tiny.P_OTHER * tiny.BACKGROUND
    usual *= np.array([3, 1, 1, 1, 0.3, 1])[:, None]
    usual[1, 0] *= 2
    data = tiny.visit_list(rng.poisson(weekday * usual).astype(float), regions)
    result = onsetmap.detect(data, "pcts", LEARNT)
    assert np.isnan(result.score[:28]).all()
    np.testing.assert_allclose(result.expected[28:, :, 0], (weekday * usual).sum(2)[28:], rtol=0.1)
    assert p_any(result).max() < 0.5
    assert result.trustworthy
    alike = {"regional": False, "overdispersion": False}
    uniform = onsetmap.detect(data, "pcts", {"pc": LEARNT["pc"] | alike})
    assert np.median(p_any(uniform)) > 0.9


def test_alike_regions_are_pooled(rng, regions):
    counts = tiny.quiet_counts(rng, regions, 29)
    state = onsetmap.detect(tiny.visit_list(counts, regions), "pc", LEARNT).state
    own = counts[:28].sum(axis=(0, 2)) / regions.population
    pooled = state["people"] / regions.population
    assert np.std(pooled) < 0.5 * np.std(own / own.mean())


@pytest.mark.slow
def test_probabilities_are_calibrated_on_the_models_own_outbreaks(rng, regions):
    days, rectangles = 600, tiny.all_rectangles(regions)
    counts, truth = tiny.quiet_counts(rng, regions, days), np.zeros((days, 6))
    for day in np.flatnonzero(rng.random(days) < 0.5):
        inside = list(rectangles[rng.integers(len(rectangles))])
        profile = tiny.PROFILES[rng.choice(list(tiny.PRIORS), p=list(tiny.PRIORS.values()))]
        ill = regions.population[inside, None] * rng.choice(tiny.SEVERITIES)
        counts[day, inside] += rng.poisson(ill * profile)
        truth[day, inside] = 1
    data = tiny.visit_list(counts, regions)
    score = onsetmap.detect(data, "pcs", tiny.settings(p_outbreak=0.5)).score[:, :, 0]
    for low, high in [(0, 0.1), (0.1, 0.5), (0.5, 1)]:
        band = (low <= score) & (score <= high)
        assert truth[band].mean() == pytest.approx(score[band].mean(), abs=0.05)


@pytest.mark.parametrize("absent", [np.nan, 0])
@pytest.mark.parametrize("model", ["pc", "pcts"])
def test_a_day_with_no_feed_is_not_evidence_of_calm(rng, regions, model, absent):
    counts = tiny.quiet_counts(rng, regions, 8)
    counts[4, :, 0] += 8
    counts[[1, 5, 6, 7]] = absent
    result = onsetmap.detect(tiny.visit_list(counts, regions), model, tiny.settings())
    assert np.isfinite(result.score).all()
    assert (p_any(result)[4:] > 0.99).all()
    assert p_any(result)[1] >= p_any(result)[0]
    assert "2024-01-08" in check(result, "feed").message
    assert not result.trustworthy


def test_a_short_feed_does_not_hide_an_outbreak_or_spoil_the_background(rng, regions):
    counts = tiny.quiet_counts(rng, replace(regions, population=regions.population * 10), 30)
    counts[-1, :, 0] *= 2.5
    counts[[3, 4, 29]] = rng.binomial(counts[[3, 4, 29]].astype(int), 0.25)
    result = onsetmap.detect(tiny.visit_list(counts, regions), "pc", LEARNT)
    assert result.tables["signals"]["feed"].tolist() == ["ok", "short"]
    assert p_any(result)[-1] > 0.9
    assert check(result, "dispersion").passed


@pytest.mark.parametrize("settings", [LEARNT, tiny.settings()], ids=["learnt", "fixed"])
def test_visits_where_nobody_lives_count_and_do_not_alarm_by_themselves(rng, regions, settings):
    counts = tiny.quiet_counts(rng, regions, 40)
    counts[:, 3] = 0
    counts[-1, 0, 1] += 25
    people = np.where([0, 1, 1, 0, 1, 1], regions.population, 0) * [1, np.nan, 1, 1, 1, 1]
    data = tiny.visit_list(counts, replace(regions, population=people))
    result = onsetmap.detect(data, "pcts", settings)
    assert np.isfinite(result.score[28:]).all()
    assert np.isfinite(result.expected[28:]).all()
    assert result.score[28:-1].max() < 0.5 < result.score[-1, 0, 0]
    assert "R0, R1, R3" in check(result, "population").message


def test_no_populations_are_needed_when_rates_are_learnt(rng, regions):
    counts = tiny.quiet_counts(rng, regions, 30)
    counts[-1, :, 1] += 5
    data = tiny.visit_list(counts, replace(regions, population=None))
    assert p_any(onsetmap.detect(data, "pc", LEARNT)).round().tolist() == [0, 1]
    with pytest.raises(onsetmap.InputError, match="p_other needs populations"):
        onsetmap.detect(data, "pc", tiny.settings())


def test_patient_text_is_only_in_its_own_table(rng, regions):
    counts = tiny.quiet_counts(rng, regions, 3)
    data = tiny.visit_list(counts, regions, ("Coughing", "", "Bitten at  12 Elm St"))
    result = onsetmap.detect(data, "pc", tiny.settings())
    totals = counts.sum(axis=(0, 1))
    assert result.tables["unmatched"].to_numpy().tolist() == [["bitten at # elm st", totals[2]]]
    mapping = result.tables["mapping"].set_index("phrase")["visits"].to_dict()
    assert mapping == dict(zip(("cough", "(empty)", "(unmatched)"), totals, strict=True))
    rest = [table.to_csv() for name, table in result.tables.items() if name != "unmatched"]
    assert "elm" not in str([rest, result.checks, result.provenance]).lower()
    assert "unmatched" not in onsetmap.detect(data, "pc", tiny.settings(unmatched_phrases=0)).tables


def test_overdispersion_and_drift_are_reported(rng, regions):
    counts = tiny.quiet_counts(rng, regions, 60) * 4
    counts[28:] *= 2
    for seasons, name in [(True, "season"), (False, "drift")]:
        settings = {"pc": LEARNT["pc"] | {"seasons": seasons}}
        result = onsetmap.detect(tiny.visit_list(counts, regions), "pcs", settings)
        assert {found.name for found in result.checks if not found.passed} == {"dispersion", name}


def test_a_second_outbreak_is_listed_and_reported(rng):
    regions = grid_regions(3, population=[5000, 900_000, 5000])
    counts = tiny.quiet_counts(rng, regions, 1)
    counts[0, [0, 2], 0] += [30, 25]
    result = onsetmap.detect(tiny.visit_list(counts, regions), "pcs", tiny.settings())
    assert result.tables["clusters"]["regions"].tolist() == ["R000", "R002"]
    assert not check(result, "one_outbreak").passed


def test_the_quiet_period_can_start_later(rng, regions):
    counts = tiny.quiet_counts(rng, regions, 34)
    counts[:5] *= 50
    later = {"pc": LEARNT["pc"] | {"training_start": "2024-01-06"}}
    result = onsetmap.detect(tiny.visit_list(counts, regions), "pc", later)
    assert np.isnan(result.score[:33]).all()
    assert result.state["p_other"] == pytest.approx(tiny.P_OTHER, rel=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"binary": "flue"}, "unknown disease, 'flue'. Did you mean 'flu'"),
        ({"fixed": {"background": {"cough": 0.2}}}, "gives 'diarrhea' no chance"),
        ({"fixed": {}}, r"takes 28 days .* pc\.training"),
        ({"fixed": {}, "training_start": "2030-01-01"}, r"earlier pc\.training_start"),
    ],
)
def test_unusable_settings_are_refused(rng, regions, changes, message):
    data = tiny.visit_list(tiny.quiet_counts(rng, regions, 5), regions)
    with pytest.raises(onsetmap.InputError, match=message):
        onsetmap.detect(data, "pc", tiny.settings(**changes))


def test_a_binary_variant_needs_its_findings_to_be_counted(rng, regions):
    data = dataset(tiny.quiet_counts(rng, regions, 2)[:, :, 1], regions, streams=("diarrhea",))
    with pytest.raises(onsetmap.InputError, match="none of the findings that flu raises"):
        onsetmap.detect(data, "pc", tiny.settings(binary="flu"))


def test_plain_counts_are_refused():
    with pytest.raises(onsetmap.InputError, match="needs chief complaints"):
        onsetmap.detect(dataset(np.ones((40, 2))), "pcts")


@pytest.mark.slow
def test_the_examples_outbreaks_are_named_and_placed_and_so_is_an_unlisted_one(rng):
    example, knowledge = find_example("allegheny"), read_knowledge()
    data = example.load()
    extra = np.zeros(data.counts.values.shape[:2], int)
    extra[120, data.regions.position["15237"]] = 25
    seizures = np.array(knowledge.findings) == "seizure"
    result = onsetmap.detect(add_visits(data, extra, seizures * 1.0, rng), "pcs", example.settings)
    top = result.tables["clusters"].query("rank == 1").set_index("date")
    assert result.data.simulated
    for date, disease, code in [
        ("2024-04-15", "influenza", "15227"),
        ("2024-04-30", "unlisted", "15237"),
        ("2024-05-19", "cryptosporidium", "15218"),
    ]:
        assert (top["disease"][date], code in top["regions"][date]) == (disease, True)
        assert top["p_overlap"][date] > 0.8
    drivers = result.tables["drivers"].query("date == '2024-04-30'")
    assert drivers["finding"].iloc[0] == "seizure"
