"""What the default preset finds in real counts."""

import pytest

import onsetmap
from onsetmap.examples import find_example
from tests.benchmarks.stcar_real_data import SALMONELLA, column, load

REALTIME = {"stcar.retrospective": False, "stcar.forecast": 0}

pytestmark = pytest.mark.slow


def test_tainan_is_found_by_25_june_after_two_quiet_years():
    data = find_example("dengue-tainan").load()
    alarm = column(onsetmap.detect(data, "stcar", REALTIME, as_of="2015-06-25")) > 0.5
    assert alarm["2013-04-01":"2015-04-30"].mean(axis=None) <= 0.005
    assert alarm.loc["2015-06-15":, "67000340"].any()


def test_salmonella_s_point_sources_are_found(reference_data):
    data = load(reference_data / "data" / "nrw-notifiable")
    score = column(onsetmap.detect(data, "stcar", REALTIME, stream="salmonella"))
    assert min(score.loc[week, region] for region, week in SALMONELLA.items()) > 0.5
    assert (score > 0.5).mean(axis=None) < 0.005


@pytest.mark.parametrize(
    ("name", "region", "dates"),
    [
        ("covid-indiana", "18017", slice("2020-04-18", "2020-04-20")),
        ("covid-north-carolina", "37191", slice("2020-04-12", "2020-04-18")),
        ("cholera-haiti", "Sud", slice("2016-10-01", "2016-10-08")),
    ],
)
def test_few_places_are_local_in_an_epidemic_but_the_known_ones_are(
    reference_data, name, region, dates
):
    result = onsetmap.detect(load(reference_data / "data" / name), "stcar", REALTIME)
    local = column(result, "p_local") > 0.5
    assert local.mean(axis=None) < 0.03
    assert local.loc[dates, region].any()


def test_indiana_s_weekdays_match_its_counts(reference_data):
    data = load(reference_data / "data" / "covid-indiana")
    result = onsetmap.detect(data, "stcar", REALTIME, as_of="2020-08-02")
    days = (column(result, name).sum(axis=1)["2020-04-06":] for name in ("observed", "expected"))
    observed, expected = (
        (total / total.rolling(7, center=True).mean()).groupby(total.index.day_of_week).median()
        for total in days
    )
    assert expected.to_numpy() == pytest.approx(observed.to_numpy(), abs=0.15)
