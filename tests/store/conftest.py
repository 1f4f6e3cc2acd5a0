import pytest

from onsetmap.store import Store
from tests.support.processes import running_postgres


@pytest.fixture(params=["SQLite", pytest.param("PostgreSQL", marks=pytest.mark.slow)])
def store(request, jobs):
    if request.param == "SQLite":
        yield jobs.store
        return
    with running_postgres() as postgres:
        yield (store := Store(postgres.new_database()))
        store.close()
