"""A feed of cases with ids, and the counts that it should have."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.jobs.updates import register, update
from tests.support.feeds import POINTS, day


class Case(NamedTuple):
    onset: int
    region: str
    disease: str = "flu"
    sex: str = "female"
    reported: int | None = None
    school: str = "Elm"


def export(cases, name="today.csv", head="case_id"):
    lines = [f"{head},onset,region,disease,sex,notified,school"]
    for key, case in cases.items() if isinstance(cases, dict) else cases:
        notified = day(case.onset if case.reported is None else case.reported)
        lines.append(f"{key},{day(case.onset)},{','.join(case[1:4])},{notified},{case.school}")
    return Source(name, "\n".join([*lines, ""]).encode())


class Feed:
    def __init__(self, jobs, source, mode="whole", with_cases=True, **options):
        self.jobs, self.store = jobs, jobs.store
        reading = examine(
            source, POINTS, ReadOptions(date="onset", **options), with_cases=with_cases
        )
        self.id = register(jobs, "notified", reading, source, mode=mode).id

    def send(self, cases, name="today.csv", **options):
        source = cases if isinstance(cases, Source) else export(cases, name)
        return update(self.jobs, self.id, source, **options)

    @property
    def data(self):
        return self.store.datasets.load(self.store.datasets.get(self.id).snapshot_id)

    def listed(self, date=None):
        return self.store.cases.known_on(self.id, date)


def counted(data):
    dates, values = data.calendar.iso_dates, np.nan_to_num(data.counts.values)
    return Counter(
        {
            (dates[t], data.regions.codes[r], data.counts.streams[s]): values[t, r, s]
            for t, r, s in zip(*np.nonzero(values), strict=True)
        }
    )


def cells(truth):
    return Counter((day(case.onset), case.region, case.disease) for case in truth.values())


def rare():
    return {f"C{i}": Case(9 * i, "ACD"[i % 3]) for i in range(20)}
