import pytest

from onsetmap.store import Store


@pytest.fixture(scope="module")
def record_store(tmp_path_factory):
    """One store for a whole file, since property tests make many feeds."""
    store = Store(f"sqlite:///{tmp_path_factory.mktemp('alarms') / 'onsetmap.db'}")
    yield store
    store.close()
