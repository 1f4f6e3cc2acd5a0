import os

import pytest
from hypothesis import settings

from onsetmap.jobs import Jobs
from onsetmap.store import Store
from tests.support.builders import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# Compiled models are shared between test processes, and kept out of the user's own cache.
os.environ.setdefault("ONSETMAP_CACHE", str(ROOT / ".pytest_cache" / "compiled"))


def pytest_addoption(parser):
    text = "delay each browser callback by up to this many milliseconds, to expose races"
    parser.addoption("--lag", type=int, default=0, help=text)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of known answers and outside data, which a user's clone does not have."""
    folder = ROOT.parent / "shared"
    if not (folder / "known-answers").is_dir():
        pytest.skip("the reference data is not beside this checkout")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ONSETMAP_HOME", str(tmp_path_factory.mktemp("home")))
        # A developer's own database or webhook must never hear from a test.
        own = {name for name in os.environ if name.startswith("ONSETMAP_")}
        for name in own - {"ONSETMAP_HOME", "ONSETMAP_CACHE"} | {"DATABASE_URL", "REDIS_URL"}:
            patch.delenv(name, raising=False)
        yield


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    """The queue of an empty store."""
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path / "home"))
    jobs = Jobs(Store())
    yield jobs
    jobs.store.close()
