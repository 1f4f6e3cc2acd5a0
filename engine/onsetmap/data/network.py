"""Reshaping the map before a fit: merging regions, and choosing who neighbours whom."""

from onsetmap.data.dataset import Dataset
from onsetmap.settings import Settings


class NetworkSettings(Settings):
    """The `[network]` table of a settings file."""


def apply_network(data: Dataset, settings: NetworkSettings) -> Dataset:
    return data
