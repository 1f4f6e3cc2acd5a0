"""Results drawn as lines of marks, and a watched model's record that is fed with them."""

import datetime as dt
import uuid
from dataclasses import replace

import numpy as np

from onsetmap.results.result import Provenance
from onsetmap.store import RunRequest
from onsetmap.store.alarms.recording import alarm_recorder
from onsetmap.store.deliveries import Delivery
from tests.support.builders import dataset, scored

SCORES = {".": 0.1, "+": 0.6, "X": 0.9, "?": np.nan, "R": 0.1}


def _cells(regions, values):
    return np.array([[values.get(mark, 0) for mark in marks] for marks in regions], float).T[
        ..., None
    ]


def drawn(*regions, model="ears", counts=None, revised=None, **changes):
    """A result from a line for each region: `.` calm, `+` and `X` alarms, `?` no score, `R` raised.

    `revised` has the same lines as the counts stand now, as if the data had report dates.
    """
    score, columns = _cells(regions, SCORES), {}
    if "R" in "".join(regions):
        columns["p_raised"] = _cells(regions, {"R": 0.8})
    if revised:
        now = _cells(revised, SCORES)
        columns |= {"score_revised": now, "alarm_revised": 1.0 * (now > 0.5)}
        columns["reported_then"] = np.ones_like(now)
    data = dataset(np.ones_like(score) if counts is None else np.transpose(counts))
    return scored(score, provenance=Provenance(model), columns=columns, data=data, **changes)


class Record:
    """A feed whose model gives the results that it is told to. Each of `views` is one region's."""

    def __init__(self, store, *views, policies=()):
        self.store, self.dataset, self._policies = store, None, policies
        for view in views:
            self.score(view)

    def score(self, *regions, model="ears", **options):
        self.take(drawn(*regions, model=model, **options))

    def take(self, result):
        store, self.result, model = self.store, result, result.provenance.model
        name = self.dataset.name if self.dataset else uuid.uuid4().hex
        data = replace(self.result.data, name=name)
        if self.dataset is None:
            self.dataset = store.datasets.add(data)
            for policy in self._policies:
                store.policies.save(self.dataset.id, policy)
        else:
            store.deliveries.add(
                Delivery("file", uuid.uuid4().hex, "applied", ""), self.dataset, data
            )
        self.dataset = store.datasets.get(self.dataset.id)
        self.watch = store.watches.add(self.dataset.id, RunRequest(model))
        run = self.run = store.runs.get(store.runs.take("worker"))
        recorder = alarm_recorder(run, self.result, store.policies.in_force(self.dataset.id))
        store.runs.finish(run.id, self.result, "worker", recorder)

    def known(self):
        return self.store.situation(self.run, self.result)

    def alarms(self, **options):
        return sorted(self.store.alarms.all(self.dataset.id, **options), key=lambda a: a.id)

    def summary(self, **options):
        """Each alarm's status, and the days of January on which it was declared and last held."""
        return [
            (
                "withdrawn" if a.withdrawn else a.status,
                int(a.declared[-2:]) - 1,
                int(a.last[-2:]) - 1,
            )
            for a in self.alarms(**options)
        ]

    def announced(self, kind="alarms"):
        """Takes what is due, of the `alarms` or of the `signals`."""
        due = announced(getattr(self.store, kind))
        return [each for each in due if each.dataset_id == self.dataset.id]


def announced(source):
    """Takes everything that is due from a store's `alarms` or `signals`."""
    found = []
    while due := source.take_announcement(dt.timedelta(days=1)):
        source.announced(due.id)
        found.append(due)
    return found
