"""A model that no page has heard of needs only its module and a line in the registry."""

import sys
from types import SimpleNamespace

import flask
import numpy as np
import pytest

from onsetmap.models import registry
from onsetmap.models.interface import Model
from onsetmap.settings import Settings
from onsetmap.store import RunRequest
from onsetmap_dashboard.pages import all_pages
from onsetmap_dashboard.pages.briefing.draft import draft
from tests.support.builders import dataset, scored
from tests.support.stores import view_of


class Limit(Settings):
    most: int = 10


def fit(data, settings, seed, progress):
    return scored(np.where(data.counts.values > settings.most, 0.9, 0.1), data=data)


@pytest.fixture
def registered(monkeypatch):
    model = Model("limit", "Fixed limit", "Too many.", "limit", Limit, lambda *_: None, fit)
    monkeypatch.setitem(sys.modules, "onsetmap.models.limit", SimpleNamespace(MODELS=(model,)))
    monkeypatch.setattr(registry, "_MODULES", (*registry._MODULES, "limit"))
    registry.all_models.cache_clear()
    yield
    registry.all_models.cache_clear()


def test_it_is_fitted_shown_on_every_page_and_briefed(registered, jobs):
    record = jobs.store.datasets.add(dataset([[5, 5]] * 9 + [[5, 9]]))
    jobs.submit(record, RunRequest("limit", {"limit.most": 8}))
    jobs.work_once()
    view = view_of(jobs, model="limit")
    with flask.Flask(__name__).test_request_context():
        pages = {page.title: str(page.layout(view)) for page in all_pages()}
    assert "1 of 2 regions in alarm" in pages["Map"] and "Fixed limit" in pages["Runs"]
    slide = draft(view, "", None).deck.slides[0]
    assert slide.title == "New signal: R001." and "Fixed limit" in slide.source
