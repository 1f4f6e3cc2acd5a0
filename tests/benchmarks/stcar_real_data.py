"""STCAR's default settings on real surveillance data.

    python -m tests.benchmarks.stcar_real_data FOLDER [NAME ...]

FOLDER holds, at any depth, the data sets that cannot be shipped: counts.csv and regions.geojson.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import onsetmap
from onsetmap.examples import find_example

SALMONELLA = {
    "05116": "2014-11-10",
    "05370": "2014-11-24",
    "05914": "2018-04-23",
    "05315": "2014-06-23",
}


def fitted(data, stream=None):
    started = time.process_time()
    result = onsetmap.detect(data, "stcar", {"stcar.retrospective": False}, stream=stream)
    print(f"\n{data.name} {stream or ''} ({time.process_time() - started:.0f} CPU s)")
    print(" ", result.verdict)
    means = result.tables["parameters"].set_index("parameter")["mean"]
    print(" ", ", ".join(f"{n} {v:.2g}" for n, v in means.items() if not n.startswith("mu_")))
    return result


def column(result, name="score"):
    data = result.data
    table = pd.DataFrame(result.cells(name)[:, :, 0], data.calendar.dates, data.regions.codes)
    return table.dropna(how="all")


def probabilities(data, stream=None):
    return column(fitted(data, stream))


def load(folder, settings=None, regions=None):
    (folder,) = folder.parent.glob(f"**/{folder.name}")
    own = folder / "regions.geojson"
    return onsetmap.load(folder / "counts.csv", own if own.exists() else regions, settings)


def local(result, **since):
    """The share of cells above 0.5, and each region's first, for `score` and `p_local`."""
    for name in ("score", "p_local"):
        share(name, p := column(result, name))
        for region, date in since.items():
            first(p, region.strip("_"), date)


def affected(result, start, end):
    """Who the alarms between two dates are put down to, strongest first."""
    alarms = result.to_frame().query("alarm == 1 and @start <= date <= @end")
    rows = result.tables["affected"].merge(alarms).sort_values("log_odds", ascending=False)
    print(f"  {start} to {end}: {rows['groups'].value_counts().head(4).to_dict()}")
    print(
        rows[["date", "region", "groups", "probability"]].head(4).round(2).to_string(header=False)
    )


def share(label, p):
    print(f"  above 0.5, {label}: {(p > 0.5).to_numpy().mean():.2%}")


def first(p, region, since):
    above = p.loc[since:, region] > 0.5
    print(f"  {region}, first from {since}: {above.idxmax().date() if above.any() else 'never'}")


def summer(p):
    return p[p.index.month.isin((7, 8))]


def by_month(p):
    monthly = (p > 0.5).mean(axis=1).groupby(p.index.to_period("M")).mean()
    print(" ", ", ".join(f"{month} {value:.0%}" for month, value in monthly.items()))


def tainan(_):
    p = probabilities(find_example("dengue-tainan").load())
    above = p["2015-06-01":] > 0.5
    day = above.any(axis=1).idxmax()
    print(f"  first from June 2015: {', '.join(above.columns[above.loc[day]])} on {day.date()}")
    print(
        f"  alarms from May 2015: {(p['2015-05':] > 0.5).astype(int).diff().eq(1).sum(axis=None)}"
    )
    share("April 2013 to April 2015", p["2013-04-01":"2015-04-30"])
    print(f"  districts on 2015-09-20: {above.loc['2015-09-20'].sum()}")
    print(f"  districts on the last day: {above.iloc[-1].sum()}")
    by_month(p["2015-06-01":])


def measles(folder):
    p = probabilities(load(folder / "nrw-notifiable"), "measles")
    first(p, "05112", "2017-01-01")
    share("overall", p)


def salmonella(folder):
    p = probabilities(load(folder / "nrw-notifiable"), "salmonella")
    for region, week in SALMONELLA.items():
        print(f"  {region} in the week of {week}: {p.loc[week, region]:.2f}")
    share("overall", p)


def influenza(folder):
    p = probabilities(load(folder / "flu-southern-germany"))
    most = {
        year: (p[f"{year}-01" : f"{year}-04"] > 0.5).sum(axis=1).max() for year in range(2003, 2009)
    }
    print("  most districts at once:", ", ".join(f"{year} {n}" for year, n in most.items()))
    share("July and August", summer(p))


def emergency_visits(folder):
    p = probabilities(load(folder / "nyc-ed-syndromic"), "ili")
    for borough in p:
        first(p, borough, "2017-09-01")
    print(f"  boroughs on 2018-01-15: {(p.loc['2018-01-15'] > 0.5).sum()}")
    share("July and August", summer(p))
    share("overall", p)


def covid_new_york(folder):
    p = probabilities(load(folder / "covid-nyc-zip", {"data.blanks": "0-4"}))
    for area in ("11230", "11223", "11219", "11204", "11691", "11211", "11367"):
        first(p, area, "2020-08-01")
    by_month(p)


def covid_north_carolina(folder):
    local(fitted(load(folder / "covid-north-carolina")), _37191="2020-04-12")


def covid_indiana(folder):
    local(result := fitted(load(folder / "covid-indiana")), _18017="2020-04-18")
    for name in ("observed", "expected"):
        april = column(result, name)["2020-04-13":"2020-05-03"].sum(axis=1)
        weekdays = april.groupby(april.index.day_of_week).mean() / april.mean()
        print(f"  {name} from Monday to Sunday, over the mean:", weekdays.round(2).tolist())


def cholera(folder):
    local(fitted(load(folder / "cholera-haiti")), Sud="2016-09-20")


def measles_us(folder):
    data = load(folder / "measles-us-2025", {"data.absent_dates": "zero"}, "us-counties/all-us")
    (labels,) = folder.glob("**/measles-us-2025/outbreaks.csv")
    starts = pd.read_csv(labels, dtype=str).set_index("region")["start"]
    print(starts.to_dict())
    local(fitted(data), **starts.to_dict())


def norovirus(folder):
    result = fitted(load(folder / "norovirus-berlin-age", {"data.strata": "age"}))
    share("overall", column(result))
    affected(result, "2012-09-24", "2012-10-01")


def covid_belgium(folder):
    settings = {"data.strata": ["age", "sex"], "data.absent_rows": "zero"}
    result = fitted(load(folder / "covid-belgium-age-sex", settings))
    local(result, Antwerpen="2020-07-01")
    rows = result.tables["affected"].set_index(["region", "date"])["groups"].sort_index()
    for region, start, end in (
        ("WestVlaanderen", "09-07", "09-13"),
        ("Antwerpen", "08-10", "08-16"),
    ):
        print(f"  {region} from {start}:", rows[region][f"2020-{start}" : f"2020-{end}"].tolist())


def denmark(folder):
    data = load(folder / "denmark-foodborne-age", {"data.strata": "age"})
    labels = pd.read_csv(next(folder.glob("**/denmark-foodborne-age/outbreaks.csv")))
    for stream, own in labels.groupby("stream"):
        for each in (data, replace(data, strata=None)):
            result = fitted(each, stream)
            alarm = column(result).iloc[:, 0] > 0.5
            spans = [alarm[start[:7] : end[:7]] for start, end in own[["start", "end"]].to_numpy()]
            outside = alarm.drop(pd.concat(spans).index.unique())
            print(
                f"  {'with' if each.strata else 'without'} strata: {sum(map(any, spans))} of "
                f"{len(spans)} outbreaks; {outside.sum()} of {len(outside)} other months"
            )
            if each.strata and stream == "stec":
                affected(result, "2018-09-01", "2018-11-01")


CASES = (
    tainan,
    measles,
    salmonella,
    influenza,
    emergency_visits,
    covid_new_york,
    covid_north_carolina,
    covid_indiana,
    cholera,
    measles_us,
    norovirus,
    covid_belgium,
    denmark,
)

if __name__ == "__main__":
    for case in CASES:
        if case.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            case(Path(sys.argv[1]))
