"""From a user's files to a validated `Dataset`."""

from pathlib import Path

from onsetmap.data.dataset import Dataset
from onsetmap.settings import Settings


class ReadOptions(Settings):
    """The `[data]` table of a settings file."""


def read_dataset(data: str | Path, regions: str | Path, options: ReadOptions) -> Dataset:
    raise NotImplementedError
