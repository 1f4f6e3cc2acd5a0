"""The database: the one record of data sets, runs and results, shared by web and workers."""

from onsetmap.store.database import open_database
from onsetmap.store.datasets import DatasetRecord, Datasets
from onsetmap.store.policies import Policies
from onsetmap.store.runs import RunRecord, RunRequest, Runs, RunState

__all__ = ["DatasetRecord", "RunRecord", "RunRequest", "RunState", "Store"]


class Store:
    """Safe to share between threads. By default `DATABASE_URL`, or SQLite in the home folder."""

    def __init__(self, url: str | None = None) -> None:
        self.engine = open_database(url)
        self.datasets = Datasets(self.engine)
        self.runs = Runs(self.engine)
        self.policies = Policies(self.engine)

    def close(self) -> None:
        self.engine.dispose()
