import numpy as np
import pandas as pd
import pytest

import onsetmap
from tests.support.builders import ROOT, dataset


def ears(values, **settings):
    return onsetmap.detect(dataset(np.array(values, float)[:, None]), "ears", {"ears": settings})


def test_bounds_and_alarms_match_r_surveillance():
    folder, keys = ROOT / "tests/references/ears", ["method", "baseline", "min_deviation", "alpha"]
    counts, answers = (pd.read_csv(folder / name) for name in ("counts.csv", "expected.csv"))
    assert answers["alarm"].sum() > 20
    for (series, *values), known in answers.groupby(["series", *keys]):
        scored = ears(counts[series], **dict(zip(keys, values, strict=True))).to_frame()
        scored = scored.dropna(subset="score")
        np.testing.assert_array_equal(scored.index + 1, known["week"])
        np.testing.assert_allclose(scored["upper_bound"], known["upper_bound"], atol=1e-8)
        np.testing.assert_array_equal(scored["alarm"], known["alarm"])


@pytest.mark.parametrize("method", ["C1", "C2"])
def test_they_match_on_real_counts_too(reference_data, method):
    folder = reference_data / "known-answers" / "ears"
    counts = pd.read_csv(folder / "salmonella_newport_input.csv")["observed"]
    known = pd.read_csv(folder / f"salmonella_newport_ears_{method.lower()}.csv")
    scored = ears(counts, method=method).to_frame().dropna(subset="score")
    np.testing.assert_allclose(scored["upper_bound"], known["upperbound"], atol=1e-8)
    np.testing.assert_array_equal(scored["alarm"], known["alarm"])


def test_statistics_follow_their_definitions():
    counts = np.random.default_rng(0).poisson(8, 30)

    def standardised(day, gap):
        past = counts[day - gap - 7 : day - gap]
        return (counts[day] - past.mean()) / past.std(ddof=1)

    columns = ears(counts).columns
    for day in range(11, 30):
        c3 = sum(max(0, standardised(day - lag, 2) - 1) for lag in range(3))
        found = [columns[name][day, 0, 0] for name in ("c1", "c2", "c3")]
        assert found == pytest.approx([standardised(day, 0), standardised(day, 2), c3])


def test_a_rise_on_a_flat_baseline_alarms_with_a_finite_score():
    result = ears([0] * 8 + [1], alpha=1e-9)
    assert np.isfinite(result.score[7:]).all()
    assert result.alarm[7:, 0, 0].tolist() == [False, True]
    assert not ears([0] * 8 + [1], min_deviation=0.5).alarm.any()


def test_a_missing_count_has_no_score_and_is_left_out_of_baselines():
    result = ears([4, 6, 4, 6, 4, 6, 4, np.nan, 5])
    assert np.isnan(result.score[7, 0, 0])
    assert result.expected[8, 0, 0] == 5


def test_too_little_history_is_refused():
    with pytest.raises(onsetmap.InputError, match=r"takes 9 days .* ears\.baseline"):
        ears([1] * 9, method="C2")
