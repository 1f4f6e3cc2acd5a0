import numpy as np
import pandas as pd
import pytest

import onsetmap
from onsetmap.models.zones.candidates import ZoneSettings, zones_for
from tests.support import pc_summation as tiny
from tests.support.builders import dataset, run_cli


def case(seed, days=4):
    rng = np.random.default_rng(seed)
    regions = tiny.scattered(rng)
    counts = tiny.quiet_counts(rng, regions, days)
    counts[-2:, rng.integers(6), rng.integers(2)] += rng.integers(0, 4, 2)
    return counts, regions


def today(result, name):
    table = result.tables[name]
    return table[table["date"] == result.data.calendar.iso_dates[-1]]


def assert_agrees(result, known):
    p_any = sum(known["disease"].values())
    in_outbreak = [sum(p for zone, p in known["subregion"].items() if r in zone) for r in range(6)]
    np.testing.assert_allclose(result.score[-1, :, 0], in_outbreak, rtol=1e-4)
    assert today(result, "signals")["probability"].item() == pytest.approx(p_any, rel=1e-4)
    for name, column, scale in [
        ("diseases", "disease", 1),
        ("severity", "severity", p_any),
        ("duration", "periods", p_any),
    ]:
        found = today(result, name).set_index(column)["probability"] * scale
        assert found.to_dict() == pytest.approx(dict(known[name.removesuffix("s")]), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", ["pc", "pcs", "pct", "pcts"])
@pytest.mark.slow
def test_the_fast_code_agrees_with_plain_summation(model, seed):
    counts, regions = case(seed)
    growth = "step" if seed == 3 else "linear"
    result = onsetmap.detect(tiny.visit_list(counts, regions), model, tiny.settings(growth=growth))
    subregions = tiny.all_rectangles(regions) if "s" in model else [tuple(range(6))]
    known = tiny.summed(counts, regions, subregions, 3 if "t" in model else 1, growth)
    assert_agrees(result, known)

    likelihood = {
        zone: p / subregions.count(zone) for zone, p in known["subregion"].items() if zone
    }
    taken = set()
    for cluster in today(result, "clusters").itertuples():
        best = max((zone for zone in likelihood if taken.isdisjoint(zone)), key=likelihood.get)
        touching = sum(p for zone, p in known["subregion"].items() if set(zone) & set(best))
        assert cluster.regions == "|".join(f"R{region}" for region in best)
        assert cluster.probability == pytest.approx(known["subregion"][best], rel=1e-4)
        assert cluster.p_overlap == pytest.approx(touching, rel=1e-4)
        since = counts[(pd.Timestamp(cluster.start) - pd.Timestamp(2024, 1, 1)).days :]
        assert cluster.observed == since[:, best].sum()
        assert cluster.expected == pytest.approx(
            len(since) * tiny.P_OTHER * regions.population[list(best)].sum()
        )
        taken |= set(best)


@pytest.mark.parametrize(
    "shape",
    [{"subregions": "circles"}, {"subregions": "neighbourhoods", "max_regions": 3}],
    ids=str,
)
def test_other_shapes_agree_with_plain_summation(shape):
    counts, regions = case(5)
    zones = zones_for(regions, ZoneSettings(**shape))
    subregions = [tuple(zones.regions_in(zone)) for zone in range(len(zones))]
    result = onsetmap.detect(tiny.visit_list(counts, regions), "pcts", tiny.settings(**shape))
    assert_agrees(result, tiny.summed(counts, regions, subregions, 3, weights=zones.prior))


@pytest.mark.slow
def test_zones_in_several_blocks_agree_with_plain_summation():
    rng = np.random.default_rng(0)
    regions = tiny.scattered(rng, 24)
    counts = tiny.quiet_counts(rng, regions, 1)
    result = onsetmap.detect(tiny.visit_list(counts, regions), "pcs", tiny.settings(grid=6))
    known = tiny.summed(counts, regions, tiny.all_rectangles(regions, 6), 1)
    assert len(known["subregion"]) > 128
    found = today(result, "diseases").set_index("disease")["probability"].to_dict()
    assert found == pytest.approx(dict(known["disease"]), rel=1e-4)


def test_the_binary_variant_agrees_with_plain_summation():
    counts, regions = case(6)
    result = onsetmap.detect(tiny.visit_list(counts, regions), "pcts", tiny.settings(binary="flu"))
    known = tiny.summed(counts, regions, tiny.all_rectangles(regions), 3, only=("flu", [0]))
    assert_agrees(result, known)


def test_pcts_with_one_day_and_one_subregion_is_pc():
    data = tiny.visit_list(*case(7))
    pcts = onsetmap.detect(data, "pcts", tiny.settings(grid=1, window=1))
    pc = onsetmap.detect(data, "pc", tiny.settings())
    np.testing.assert_allclose(pcts.score, pc.score)
    pd.testing.assert_frame_equal(pcts.tables["diseases"], pc.tables["diseases"])


def test_counts_by_complaint_give_the_same_answer_as_visits():
    counts, regions = case(8)
    streams = dataset(counts, regions, streams=("Cough", "diarrhea", "other"))
    by_stream = onsetmap.detect(streams, "pcts", tiny.settings())
    by_visit = onsetmap.detect(tiny.visit_list(counts, regions), "pcts", tiny.settings())
    np.testing.assert_allclose(by_stream.score.max(axis=2), by_visit.score[:, :, 0])
    np.testing.assert_allclose(by_stream.expected.sum(axis=2), by_visit.expected[:, :, 0])


def test_a_finding_that_is_not_counted_is_unseen_and_not_absent():
    counts, regions = case(9)
    coughs = dataset(counts[:, :, :1], regions, streams=("cough",))
    found = today(onsetmap.detect(coughs, "pct", tiny.settings()), "diseases")["probability"]
    odds = []
    for disease, prior in tiny.PRIORS.items():
        alone = tiny.summed(counts, regions, [range(6)], 3, only=(disease, [0]))["disease"][disease]
        odds.append(prior * alone / (1 - alone))
    np.testing.assert_allclose(found, np.array(odds) / (1 + sum(odds)), rtol=1e-4)


def test_log_odds_keep_their_order_when_probabilities_saturate():
    counts, regions = case(0)
    counts[-3:, 0, 0] += [300, 600, 900]
    result = onsetmap.detect(tiny.visit_list(counts, regions), "pcs", tiny.settings())
    assert (result.score[-3:, 0] == 1).all()
    assert np.isfinite(result.columns["log_odds"]).all()
    assert (np.diff(result.columns["log_odds"][-3:, 0, 0]) > 100).all()
    assert np.isfinite(result.tables["diseases"]["log_odds"]).all()


@pytest.mark.parametrize("model", ["pc", "pcs", "pct", "pcts"])
@pytest.mark.slow
def test_the_known_answers_are_matched(reference_data, tmp_path, model):
    folder = reference_data / "known-answers" / "pc"
    outcome = run_cli(
        *("detect", folder / "visits.csv", "--regions", folder / "regions.geojson"),
        *("--model", model, "--config", folder / "settings.toml", "--out", tmp_path),
    )
    assert outcome.status == 0, outcome.err
    known = pd.read_csv(folder / "expected.csv").query("model == @model")
    found = known.merge(pd.read_csv(tmp_path / "diseases.csv"), "left", on=["date", "disease"])
    np.testing.assert_allclose(found["probability_y"], found["probability_x"], atol=2e-6)
    best = pd.read_csv(tmp_path / "clusters.csv").query("rank == 1").set_index("date")["regions"]
    assert best[known["date"]].tolist() == known["best_subregion"].tolist()
