"""The scores that a study keeps of each region, so that any rule can be tried on them later."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from onsetmap.alarms.episodes import Mask
from onsetmap.alarms.rules import CellMask, Rule
from onsetmap.alarms.widespread import widespread_mask
from onsetmap.data.archive import arrays_under
from onsetmap.data.counts import Cells
from onsetmap.results.parts import LOG_ODDS

CASES, RECENT = "cases", "recent_cases"

Windows = Mapping[str, Float[np.ndarray, "window member"]]

_ARRAYS = ("raised", "widespread", "outbreak", "affected")
_GROUPS = ("background", "injected", "untouched")


def watched_column(column: str) -> str:
    """Return the probability that a column of log odds stands for, or else the column itself."""
    return next((name for name, odds in LOG_ODDS.items() if odds == column), column)


def alarms_of(columns: Mapping[str, np.ndarray], column: str, rule: Rule) -> np.ndarray:
    """Return where a policy with this rule would be in alarm."""
    # Older studies did not note which regions had had a recent case.
    recent = columns[RECENT] > 0 if RECENT in columns else np.True_
    return rule.alarms(columns[column], columns[CASES], recent)


@dataclass(frozen=True, eq=False)
class Recording:
    """One arm's columns by name, with `CASES` among them. A member is a region of an outbreak.

    Attributes:
        quiet: The periods in which an alarm is false.
        raised: Where the background's level has stayed up.
        widespread: The probability of a rise over the whole map; 0 if the model gives none.
        outbreak: Each member's outbreak, as a place among the arm's own.
        injected: The periods that lead up to the outbreak, then those in which it is watched.
        untouched: The same periods with nothing injected.
    """

    background: Mapping[str, Cells]
    quiet: Bool[np.ndarray, "period"]
    neighbours: sparse.csr_array
    raised: CellMask
    widespread: Float[np.ndarray, "period stream"]
    outbreak: Int[np.ndarray, "member"]
    affected: Bool[np.ndarray, "day member"]
    injected: Windows
    untouched: Windows

    def judged(self, column: str, rule: Rule) -> tuple[CellMask, CellMask, Mask]:
        """Return where the background is in alarm, is calm, and has a widespread rise."""
        alarm, scores = alarms_of(self.background, column, rule), self.background[column]
        return alarm, scores <= rule.threshold, widespread_mask(self.widespread, rule, column)

    def delays(
        self, column: str, rule: Rule, outbreaks: int, fair: bool
    ) -> Float[np.ndarray, "outbreak"]:
        """Return each outbreak's first period in alarm, counted from 1. A miss is infinite."""

        def in_alarm_by_outbreak(windows: Windows) -> Bool[np.ndarray, "outbreak day"]:
            alarm = alarms_of(windows, column, rule)[-len(self.affected) :] & self.affected
            day, member = np.nonzero(alarm)
            found = np.zeros((outbreaks, len(alarm)), bool)
            found[self.outbreak[member], day] = True
            return found

        hit = in_alarm_by_outbreak(self.injected)
        if fair:
            hit &= ~in_alarm_by_outbreak(self.untouched)
        return np.where(hit.any(axis=1), hit.argmax(axis=1) + 1.0, np.inf)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return every field, for storage."""
        flat = {name: getattr(self, name) for name in ("quiet", *_ARRAYS)}
        flat["neighbours"] = np.stack(self.neighbours.nonzero())
        for group in _GROUPS:
            flat |= {f"{group}/{name}": cells for name, cells in getattr(self, group).items()}
        return flat

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        background, injected, untouched = (arrays_under(group, arrays) for group in _GROUPS)
        pairs, regions = arrays["neighbours"], background[CASES].shape[1]
        links = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(regions, regions))
        raised, widespread, outbreak, affected = (arrays[name] for name in _ARRAYS)
        rest = raised, widespread, outbreak, affected
        return cls(background, arrays["quiet"], links, *rest, injected, untouched)
