import numpy as np
import pandas as pd
import pytest

import onsetmap


@pytest.mark.parametrize("last_report", ["2024-09-30", "2024-10-02", "2024-10-04"])
@pytest.mark.parametrize("mean_delay", [2, 6])
def test_an_export_in_the_middle_of_a_week_is_not_taken_for_the_whole_week(last_report, mean_delay):
    rng = np.random.default_rng(mean_delay)
    dates = pd.date_range("2024-01-01", "2024-10-06").repeat(40)
    reported = dates + pd.to_timedelta(rng.geometric(1 / (mean_delay + 1), len(dates)) - 1, "D")
    cases = pd.DataFrame({"date": dates, "reported": reported, "count": 1})
    table = cases[reported <= last_report].groupby(["date", "reported"], as_index=False).sum()
    data = onsetmap.load(table, None, {"data.period": "week", "data.report_date": "reported"})
    found = onsetmap.nowcast(data, periods=3).query("region == 'all'")
    assert ((found["q025"] <= 280) & (found["q975"] >= 280)).all()
    np.testing.assert_allclose(found["q50"].astype(float), 280, rtol=0.25)
