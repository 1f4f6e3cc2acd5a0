"""Every page, slide, command and route says the same of every date."""

import io
import re
from collections import Counter

import flask
import numpy as np
import pandas as pd
import pytest

from onsetmap.alarms.rules import Policy
from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.briefing.compose import situation_slide
from onsetmap_dashboard.briefing.pinned import panels_of
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.pages import alarms as alarms_page
from onsetmap_dashboard.pages import overview
from onsetmap_dashboard.situation.as_known import as_known
from tests.support.builders import run_cli
from tests.support.feeds import day
from tests.support.records import Record
from tests.support.stores import view_of

REGIONS, DAYS = 4, 16


def open_in(table):
    return sorted((row.region, row.status) for row in table.itertuples() if row.status != "ended")


def large_numbers(component):
    found = dict(re.findall(r"Span\('([\w ]+)'\), Strong\('([\d–]+)'\)", str(component)))
    return [int(found[label].replace("–", "0")) for label in ("New alarms", "Ongoing")]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_all_agree_on_every_date_through_gaps_revisions_and_policies(jobs, seed):
    rng, record, store = np.random.default_rng(seed), Record(jobs.store), jobs.store
    marks, on_the_day = rng.choice(list(".+X?"), (REGIONS, DAYS), p=[0.5, 0.15, 0.25, 0.1]), {}
    # Some dates get a correction, and some come only with a later file.
    for today in np.sort(rng.integers(2, DAYS, DAYS)):
        revised = rng.random((REGIONS, today + 1)) < 0.06
        marks[:, : today + 1][revised] = rng.choice(list(".X?"), revised.sum())
        lines = ["".join(row) for row in marks[:, : today + 1]]
        record.score(*lines, revised=[line[:-1] + "?" for line in lines] if seed % 2 else None)
        if rng.random() < 0.3:
            rule = (rng.choice([0.5, 0.8]), int(rng.integers(1, 3)))
            store.policies.save(
                record.dataset.id, Policy("Rule", rng.choice(["ears", "cusum"]), *rule)
            )
        on_the_day[today] = sorted((a.region, a.status) for a in record.alarms() if not a.ended)

    name, client = record.dataset.name, create_app(jobs).server.test_client()
    seen = Counter()
    for period in range(today + 1):
        date = day(period)
        command = open_in(pd.read_csv(io.StringIO(run_cli("alarms", name, "--as-of", date).out)))
        route = client.get(f"/api/v1/datasets/{name}/alarms.json?as_of={date}").json["alarms"]
        listed = client.get(f"/download/situation.csv?date={date}").text
        assert command == on_the_day.get(period, command), date
        assert command == open_in(pd.DataFrame(route, columns=["region", "status"])), date
        assert command == open_in(pd.read_csv(io.StringIO(listed))), date

        view, tally = view_of(jobs, date=date), Counter(status for _, status in command)
        numbers = [tally["new"], tally["ongoing"]]
        with flask.Flask(__name__).app_context():
            home = overview.PAGE.layout(view)
            assert large_numbers(home) == numbers == large_numbers(alarms_page.numbers(view)), date
        assert ("All quiet" in str(home)) <= (not command), date
        slide = situation_slide(panels_of(as_known(view), Suppression(0)))
        assert [int(text.replace("–", "0")) for _, text in slide.numbers[:2]] == numbers, date
        outlined = [f"R00{region}" for region in np.flatnonzero(view.alarms[period])]
        assert outlined == [region for region, _ in command], date

        found = client.get(f"/api/v1/datasets/{name}/signals.json?as_of={date}&status=open").json
        in_signals = {code for signal in found["signals"] for code in signal["regions"].split("|")}
        assert in_signals >= set(outlined) and bool(in_signals) == bool(command), date
        seen += tally
    assert seen["new"] and seen["ongoing"]
