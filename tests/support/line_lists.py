"""A feed of located cases with kept columns, in which one school has an outbreak."""

import numpy as np
import pandas as pd
import shapely

from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.jobs.updates import register, update
from onsetmap.store import RunRequest
from tests.support.feeds import day

MARKER = "Zq7Marker"
SCHOOL, PLACE = f"{MARKER} High", (10.15371, 50.05293)
DAYS = 30


def districts():
    """Six squares of 0.1 degrees, in two larger areas."""
    features = ",".join(
        f'{{"type":"Feature","properties":{{"code":"D{at}","name":"District {at}",'
        f'"population":{1000 * (at + 1)},"province":"{"North" if at > 2 else "South"}"}},'
        f'"geometry":{shapely.to_geojson(shapely.box(x, y, x + 0.1, y + 0.1))}}}'
        for at in range(6)
        for x, y in [(10 + at % 3 / 10, 50 + at // 3 / 10)]
    )
    content = f'{{"type":"FeatureCollection","features":[{features}]}}'
    return Source("districts.geojson", content.encode())


def register_of(outbreak=12, usual=12):
    """`usual` cases a day, two in each district. The outbreak is in D1, on the last three days."""
    rng, total = np.random.default_rng(0), usual * (DAYS + 2)
    district = np.arange(total) % 6
    onset = np.r_[np.arange(total) // usual, DAYS - 1 + np.arange(outbreak) * 4 // outbreak // 3]
    around = rng.normal(PLACE, 0.0008, (outbreak, 2))
    corners = np.column_stack([10 + district % 3 / 10, 50 + district // 3 / 10])
    points = np.vstack([corners + rng.uniform(0.01, 0.09, (total, 2)), around]).round(5)
    return pd.DataFrame(
        {
            "case_id": [f"{MARKER}-{at:05}" for at in range(total + outbreak)],
            "onset": [day(int(at)) for at in onset],
            "longitude": points[:, 0],
            "latitude": points[:, 1],
            "school": [*(f"School {at}" for at in rng.integers(20, size=total))]
            + [SCHOOL] * outbreak,
            "remark": ["=1+1", *[f"{MARKER} remark"] * (total + outbreak - 1)],
        }
    )


def export(cases, last):
    content = cases[cases["onset"] <= day(last)].to_csv(index=False).encode()
    return Source(f"{day(last)}.csv", content)


def located_feed(jobs, cases, keep=("school", "remark"), last=DAYS - 1, settings=None):
    """Scored by EARS. Its last day comes as an update, so that its alarms are announced."""
    options = ReadOptions(date="onset", keep=keep, map_parent="province", stream="")
    source = export(cases, last - 1)
    reading = examine(source, districts(), options, with_cases=True)
    request = RunRequest("ears", {"ears": {"min_deviation": 1.0}} | (settings or {}))
    dataset = register(jobs, "notified", reading, source, [request], mode="whole")
    send(jobs, dataset, cases, last)
    return jobs.store.datasets.get(dataset.id)


def send(jobs, dataset, cases, last):
    assert update(jobs, dataset.id, export(cases, last)).outcome == "applied"
    while jobs.work_once():
        pass
