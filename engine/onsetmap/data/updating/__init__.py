"""Adding a later file to a data set, without losing or doubling a case."""

from onsetmap.data.updating.merging import MODES, Merger, Mode, merge

__all__ = ["MODES", "Merger", "Mode", "merge"]
